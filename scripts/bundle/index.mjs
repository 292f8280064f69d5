// Node takes longer to load a few hundred modules than ebgsim takes to boot a disk, so the command line is one file.
// It is CommonJS because importing a built-in module as ESM loads all of that module's lazy parts.
import { spawnSync } from 'node:child_process';
import { copyFileSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { build } from 'esbuild';
import { bundleShell } from './shell.mjs';

/** `boot` needs none of these, so they are loaded by the commands that do. */
const LOADED_LATER = ['zod', 'yaml', 'fatfs'];

function licenceOf(folder) {
  const { name, version, license } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const texts = readdirSync(folder).filter((file) => /^licen[cs]e/i.test(file));
  return [`${name} ${version} (${license})`, ...texts.map((file) => readFileSync(join(folder, file), 'utf8'))].join(
    '\n\n',
  );
}

/** Fills the code caches with what a boot needs, Secure Boot and machine code included, and with what a search needs. */
async function warmUp(root) {
  const { createDevice } = await import('../../dist/index.js');
  const { warmUpLoader } = await import('./warm-up-loader.mjs');
  const folder = mkdtempSync(join(tmpdir(), 'ebgsim-'));
  try {
    const env = { kernel: 'k.efi', revision: 1, ustate: 'INSTALLED' };
    const imageWith = async (name, loader, options) => {
      const files = { 'EFI/BOOT/BOOTX64.EFI': loader, 'k.efi': { is: 'kernel', cmdline: '' }, 'BGENV.DAT': { env } };
      (await createDevice({ ...options, disks: [{ partitions: [{ size: '9MiB', files }] }] })).saveImage(
        join(folder, name),
      );
      return join(folder, name);
    };
    const signed = await imageWith('signed.img', { is: 'loader' }, { 'secure-boot': true });
    const boot = ['boot', signed, '--config-parts', '1', '--db', 'test-key:db'];
    const machineCode = ['boot', await imageWith('code.img', { hex: warmUpLoader.read().toString('hex') }), '--json'];
    const search = ['explore', 'isar-cip-core', '--jobs', '1'];
    for (const args of [boot, machineCode, search]) {
      const { status, stderr } = spawnSync(process.execPath, [join(root, 'scripts/bundle/warm-up.cjs'), ...args]);
      if (status > (args === search ? 1 : 0) || stderr.length > 0)
        throw new Error(`ebgsim ${args[0]} does not work: ${stderr}`);
    }
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** The launcher can then run the file as it reads it, with no decoding and no copy. */
function wrapAsAscii(path) {
  const escaped = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  const source = readFileSync(path, 'utf8').replace(/[\u0080-\uffff]/g, escaped);
  writeFileSync(path, `(function (require, __filename) {${source}\n})`);
}

export async function bundleCommandLine(root) {
  const shellInputs = await bundleShell(root);
  const outdir = join(root, 'dist/cli');
  rmSync(outdir, { recursive: true });
  const { metafile } = await build({
    absWorkingDir: root,
    entryPoints: { commands: 'src/cli/main.ts', worker: 'src/analysis/explore/worker.ts' },
    outdir,
    bundle: true,
    external: LOADED_LATER,
    platform: 'node',
    format: 'cjs',
    target: 'node20',
    minify: true,
    supported: { 'dynamic-import': false },
    metafile: true,
    define: { 'import.meta.url': 'bundleUrl' },
    banner: { js: "'use strict'; const bundleUrl = require('node:url').pathToFileURL(__filename).href;" },
  });
  writeFileSync(join(outdir, 'package.json'), '{ "type": "commonjs" }\n');
  wrapAsAscii(join(outdir, 'commands.js'));
  copyFileSync(join(root, 'scripts/bundle/launcher.cjs'), join(outdir, 'main.js'));
  await warmUp(root);

  const packages = new Set(
    [...Object.keys(metafile.inputs), ...shellInputs].flatMap(
      (path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? [],
    ),
  );
  const licences = [...packages].sort().map((folder) => licenceOf(resolve(root, folder)));
  writeFileSync(join(outdir, 'THIRD-PARTY.txt'), licences.join(`\n${'-'.repeat(80)}\n`));
}
