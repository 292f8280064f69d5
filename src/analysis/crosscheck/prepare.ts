// Makes a moment of the simulation fit to run on QEMU.

import { existsSync } from 'node:fs';
import type { Bytes } from '../../base/bytes.js';
import { FormatError, InputError, parseInput } from '../../base/errors.js';
import type { Board, BoardSpec } from '../../board/board.js';
import { recognise } from '../../bootloader/recognise.js';
import { isStandInLoader } from '../../bootloader/stand-ins.js';
import { FatEditor, FatError } from '../../disk/fat/editor.js';
import { writeFile } from '../../disk/fat/files.js';
import { FatVolume } from '../../disk/fat/volume.js';
import { openFile, readSmallFile } from '../../disk/host-files.js';
import { asPe } from '../../firmware/load-image.js';
import { describesTrees } from '../../firmware/platform.js';
import { PROFILES, QEMU_COMPATIBLE } from '../../firmware/profile.js';
import { keyVariable } from '../../firmware/secure-boot.js';
import { readSignatures, signPe } from '../../formats/authenticode.js';
import type { Arch, PeImage } from '../../formats/pe.js';
import { testKey, testKeyNameOf } from '../../formats/test-keys.js';
import { fillVariableStore } from '../../formats/variable-store.js';
import { testKeyEntry } from '../../scenario/assembly/keys.js';
import { ovmfVarsTemplate } from './qemu.js';

const SECURE_BOOT_ENABLE = 'F0A30BC7-AF08-4556-99C4-001009C93A44';
const DEBIAN_LOADERS = {
  loader: {
    name: 'efibootguard',
    path: (arch: Arch) =>
      `/usr/lib/${arch === 'x64' ? 'x86_64' : 'aarch64'}-linux-gnu/efibootguard/efibootguard${arch}.efi`,
  },
  'systemd-boot': {
    name: 'systemd-boot-efi',
    path: (arch: Arch) => `/usr/lib/systemd/boot/efi/systemd-boot${arch}.efi`,
  },
};
type LoaderKind = keyof typeof DEBIAN_LOADERS;

/** Why QEMU with Debian's firmware cannot be this device, if it cannot. */
export function whyNotExpressible({ firmware, variables, disks }: BoardSpec): string | undefined {
  const { arch, profile, secureBoot, capsules, watchdogDevice, compatible } = firmware;
  if (arch !== (profile.name === 'ovmf' ? 'x64' : 'aa64')) return 'only OVMF on x64 and U-Boot on aa64 can be run';
  const { fatWrites: _fatWrites, ownWatchdog: _ownWatchdog, release: _release, ...fixed } = profile;
  const stock: Record<string, unknown> = PROFILES[profile.name];
  if (Object.entries(fixed).some(([trait, value]) => stock[trait] !== value))
    return "its firmware's traits are not those of QEMU's";
  if (capsules) return "Debian's firmware does not apply capsules";
  if (describesTrees(firmware) || compatible !== (arch === 'x64' ? undefined : QEMU_COMPATIBLE))
    return "its device tree is not QEMU's";
  if (profile.name === 'u-boot' && (disks.length > 1 || disks[0]?.disk.sectorSize !== 512))
    return "Debian's U-Boot boots only one disk, with 512-byte sectors";
  if (profile.name === 'u-boot' && variables.length > 0) return 'variables cannot be given to U-Boot';
  return secureBoot && !watchdogDevice ? 'the machine that has Secure Boot also has a watchdog' : undefined;
}

function realLoader(given: string | undefined, kind: LoaderKind, arch: Arch): Bytes {
  const path = given ?? DEBIAN_LOADERS[kind].path(arch);
  if (given || existsSync(path)) return openFile(path);
  throw new InputError(
    `the disk has only a stand-in for the loader: give a real one with --loader-file, or have ${path} from Debian's package ${DEBIAN_LOADERS[kind].name}`,
  );
}

/** Signed by the test keys that signed the loader that it replaces. */
function signedLike(loader: Bytes, replaced: PeImage): Bytes {
  const signers = readSignatures(replaced).flatMap((signature) =>
    signature instanceof FormatError ? [] : (testKeyNameOf(signature.signedData.chain[0]) ?? []),
  );
  return signers.reduce((file, name) => signPe(file, testKey(name)), loader);
}

/** Puts a real loader where a stand-in is, or the given one wherever any loader is. */
export function installRealLoader(board: Board, given: string | undefined): void {
  for (const { region, disk } of board.linux.places()) {
    const volume = FatVolume.open(region);
    for (const { path, file } of volume?.walk() ?? []) {
      const pe = volume && asPe(volume.read(file).data);
      if (!volume || !pe || !(given || isStandInLoader(pe))) continue;
      const { kind } = recognise(pe);
      if (kind !== 'loader' && kind !== 'systemd-boot') continue;
      try {
        writeFile(new FatEditor(volume, path), path, signedLike(realLoader(given, kind, board.settings.arch), pe));
      } catch (error) {
        throw error instanceof FatError
          ? new InputError(`${disk.name}: cannot put the loader at ${path}: ${error.message}`)
          : error;
      }
    }
  }
}

/** An OVMF_VARS.fd with the device's variables. OVMF enforces Secure Boot only once there is a PK. */
export function ovmfVariables({ variables, settings }: Board): Buffer {
  const { secureBoot } = settings;
  const stored = [...variables.stored.values()].filter(
    ({ name }) => name !== 'SecureBootEnable' && (secureBoot || name !== 'PK'),
  );
  const enable = { name: 'SecureBootEnable', guid: SECURE_BOOT_ENABLE, attributes: 3, data: Buffer.of(1) };
  const added = !secureBoot ? [] : variables.get('PK') ? [enable] : [enable, keyVariable('PK', [testKeyEntry('pk')])];
  const template = ovmfVarsTemplate();
  return parseInput(template, () => fillVariableStore(readSmallFile(template), [...stored, ...added]));
}
