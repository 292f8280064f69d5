// The bytes of the files that a scenario spells out.
import { Bytes } from '../../base/bytes.js';
import { InputError } from '../../base/errors.js';
import { utf16 } from '../../base/text.js';
import { SYSTEMD_BOOT_VERSIONS } from '../../board/systemd-boot-settings.js';
import { Env, USTATE } from '../../bootloader/env.js';
import { standInLoader } from '../../bootloader/stand-ins.js';
import { encodeUserValue, setUserVariable } from '../../bootloader/user-variables.js';
import { type Build, DEFAULT_LOADER, LOADER_VERSIONS } from '../../bootloader/versions.js';
import { openFile } from '../../disk/host-files.js';
import type { Arch } from '../../formats/pe.js';
import { generateKernel, signedBy } from '../../os/systems/generated.js';
import type { KnownSystems } from '../../os/systems/known-systems.js';
import { FACTORY } from '../../os/systems/system.js';
import { toEightBit } from '../../os/tools/command.js';
import { standInSystemdBoot } from '../../schemes/systemd-boot/stand-in.js';
import type { DeviceOptions } from '../schema/device.js';
import type { Content } from '../schema/disks.js';

export interface ContentContext {
  readonly options: DeviceOptions;
  readonly arch: Arch;
  readonly build: Build;
  readonly knownSystems: KnownSystems;
}

/** The test key that `signed:` names. `trusted` is the one that the device would accept. */
export const signerOf = (signed: boolean | string | undefined, trusted: string | undefined): string | undefined =>
  signed === undefined
    ? trusted
    : signed === true
      ? (trusted ?? 'db')
      : signed === false || signed === 'unsigned'
        ? undefined
        : signed;

export const ustateNumber = (ustate: keyof typeof USTATE | number): number =>
  typeof ustate === 'number' ? ustate : USTATE[ustate];

function envBytes(
  { user = {}, ustate = 0, 'in-progress': inProgress = 0, ...fields }: NonNullable<Content['env']>,
  userSize: number,
): Bytes {
  let env = Env.blank(userSize)
    .with(fields)
    .with({ ustate: ustateNumber(ustate), inProgress: Number(inProgress) });
  for (const [key, value] of Object.entries(user)) {
    const { area, fitted } = setUserVariable(
      env.user,
      toEightBit(key),
      'string',
      encodeUserValue('string', toEightBit(value)),
    );
    if (!fitted) throw new InputError(`the user variable ${key} does not fit in the env`);
    env = env.withUser(area);
  }
  return env.encode();
}

function versionOf({ version, is }: Content, { loader }: DeviceOptions, known: readonly string[]): string | undefined {
  if (version && !known.includes(version))
    throw new InputError(`version ${version} does not go with "is: ${is}". Known: ${known.join(', ')}.`);
  return version ?? known.find((candidate) => candidate === loader);
}

/** Undefined for a directory. */
export function contentBytes(
  content: Content,
  { options, arch, build, knownSystems }: ContentContext,
): Bytes | undefined {
  if (content.text !== undefined)
    return Bytes.of(content.encoding === 'utf-16le' ? utf16(content.text) : Buffer.from(content.text));
  if (content.hex !== undefined) return Bytes.of(Buffer.from(content.hex.replace(/\s/g, ''), 'hex'));
  if (content.from) return openFile(content.from.hostPath);
  if (content.env) return envBytes(content.env, build.userSize);
  if (content.is === 'loader' || content.is === 'systemd-boot') {
    if (options['loader-file'] && !content.version) return openFile(options['loader-file'].hostPath);
    const standIn =
      content.is === 'loader'
        ? standInLoader(arch, versionOf(content, options, LOADER_VERSIONS) ?? DEFAULT_LOADER)
        : standInSystemdBoot(arch, versionOf(content, options, SYSTEMD_BOOT_VERSIONS) ?? SYSTEMD_BOOT_VERSIONS[0]);
    return signedBy(standIn, signerOf(content.signed, knownSystems.defaultSigner));
  }
  if (content.is !== 'kernel') return undefined;
  const system = knownSystems.get(content.system ?? FACTORY);
  const signer = content.signed === undefined ? system.signer : signerOf(content.signed, knownSystems.defaultSigner);
  return system.kernel ?? generateKernel(arch, { ...system, signer }, content.cmdline, content.osrel);
}
