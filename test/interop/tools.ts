import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { probeSection } from '../../src/bootloader/stand-ins.js';
import { buildPe } from '../../src/formats/pe.js';

const env = { ...process.env, MTOOLS_SKIP_CHECK: '1', PATH: `${process.env.PATH}:/usr/sbin:/sbin` };
const missing = (what) => new Error(`${what} is missing: .ci/install-tools installs what this suite needs`);

/** Runs one of Debian's tools. A tool that is missing, or fails, fails the test. */
export function tool(name, args, options = {}) {
  try {
    return execFileSync(name, args.map(String), { env, stdio: 'pipe', maxBuffer: 1 << 28, ...options });
  } catch (error) {
    throw error.code === 'ENOENT' ? missing(name) : new Error(`${error.message}\n${error.stdout}`);
  }
}

/** For a tool whose exit status is the answer. */
export function attempt(name, args, options = {}) {
  const result = spawnSync(name, args, { env, maxBuffer: 1 << 28, ...options });
  if (result.error) throw missing(name);
  return result;
}

export function installed(path) {
  if (!existsSync(path)) throw missing(path);
  return path;
}

const FOLDERS = { x64: 'x86_64', aa64: 'aarch64' };
export const debianLoader = (arch = 'x64') =>
  installed(`/usr/lib/${FOLDERS[arch]}-linux-gnu/efibootguard/efibootguard${arch}.efi`);
export const probe = (arch = 'x64') => buildPe(arch, [probeSection(arch)]).read();

/** Returns the path of a unified image with the real stub around our probe. */
export function realUnifiedImage({ path, put }, name, options = [], arch = 'x64') {
  const stub = installed(`/usr/lib/${FOLDERS[arch]}-linux-gnu/efibootguard/kernel-stub${arch}.efi`);
  tool('bg_gen_unified_kernel', [...options, stub, put('probe.efi', probe(arch)), path(name)]);
  return path(name);
}

export function compileDeviceTree({ path, put }, name, source) {
  tool('dtc', ['-q', '-@', '-O', 'dtb', '-o', path(name), put(`${name}.dts`, `/dts-v1/;\n${source}`)]);
  return path(name);
}

/** Makes NAME.key and NAME.crt, signed by `issuer` or by itself. */
export function makeKey({ path, put }, name, { issuer, expired } = {}) {
  const [key, crt, csr] = ['key', 'crt', 'csr'].map((extension) => path(`${name}.${extension}`));
  const request = ['req', '-newkey', 'rsa:2048', '-nodes', '-subj', `/CN=${name}`, '-keyout', key];
  if (!issuer && !expired) tool('openssl', [...request, '-x509', '-out', crt]);
  else {
    tool('openssl', [...request, '-out', csr]);
    const authority = issuer ? ['-CA', issuer.crt, '-CAkey', issuer.key] : ['-signkey', key];
    const extensions = put('ca.ext', 'basicConstraints=CA:TRUE\n');
    tool('openssl', [
      'x509',
      '-req',
      '-in',
      csr,
      ...authority,
      '-days',
      expired ? -1 : 30,
      '-extfile',
      extensions,
      '-out',
      crt,
    ]);
  }
  return { key, crt };
}

export const read = (path) => readFileSync(path);
