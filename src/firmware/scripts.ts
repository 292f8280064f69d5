// What the firmware finds on a disk that steers it: the shell's startup.nsh, and U-Boot's scripts and stores.

import { NotModelledError, tryParse } from '../base/errors.js';
import { decodeText } from '../base/text.js';
import { KIB } from '../base/units.js';
import type { Place } from '../disk/partition-table.js';
import { lookUp, type Reader } from '../formats/file-systems/file-system.js';
import { mountFileSystem, probeFileSystem } from '../formats/file-systems/index.js';
import type { Exit } from './boot-services.js';
import { defaultBootPath } from './platform.js';
import type { FirmwareSession } from './session.js';
import { isRefusal } from './status.js';
import { STOCK_ENVIRONMENT, UBootState } from './u-boot-state.js';
import type { Volume } from './volume.js';

/** Where there is no loader, the script is how this device boots, and passing over it would answer nothing. */
function passOver(session: FirmwareSession, { disk }: Place, what: string): void {
  if (!session.volumes.some((other) => other.open(defaultBootPath(session.arch))))
    throw new NotModelledError(`${disk.name}: the firmware would run ${what}, which is not modelled`);
  session.emit({
    type: 'assumption',
    code: 'boot-script-ignored',
    message: `The firmware would run ${what}, which is taken to boot nothing and to change nothing.`,
    fix: 'Remove it from the image. If it only loads a device tree or overlays, give those as dtb and overlay.',
  });
}

const U_BOOT_SCRIPTS = ['/', '/boot/'].flatMap((folder) =>
  ['extlinux/extlinux.conf', 'boot.scr.uimg', 'boot.scr'].map((name) => folder + name),
);
const U_BOOT_STORES = { '/ubootefi.var': 'boot entries or keys', '/uboot.env': 'a setting that changes the boot' };

/** U-Boot looks for these on each volume before it looks for an EFI program. */
export function passOverUBootFiles(session: FirmwareSession, volume: Volume): void {
  const script = U_BOOT_SCRIPTS.find((path) => volume.open(path));
  if (script) passOver(session, volume.place, `${script} on ${volume.ref.label}`);
  for (const [path, content] of Object.entries(U_BOOT_STORES)) {
    if (!volume.open(path)) continue;
    session.emit({
      type: 'assumption',
      code: 'u-boot-store-ignored',
      message: `${path} on ${volume.ref.label} is not read, and is taken not to hold ${content}.`,
      fix: 'Remove it from the image, and make its settings with device keys or with efidebug and setenv steps.',
    });
  }
}

/** U-Boot also reads ext2/3/4, and some builds SquashFS and EROFS. We let it boot only from FAT. */
export function passOverOtherFileSystem(session: FirmwareSession, place: Place): void {
  const read: Reader = (offset, length) => place.region.slice(offset, length).read(0, length);
  const found = tryParse(() => {
    const root = probeFileSystem(read, place.region.size) && mountFileSystem(read, place.region.size);
    const loader = defaultBootPath(session.arch).replaceAll('\\', '/');
    return root && [...U_BOOT_SCRIPTS, loader, loader.toLowerCase()].find((path) => lookUp(root, path));
  });
  if (typeof found === 'string') passOver(session, place, `${found} on partition ${place.partition?.number}`);
}

/** The variables that U-Boot's own boot commands read. */
const STEERS_BOOT =
  /^(?!bootargs$)(boot|preboot|altboot|distro_|scan_|efi_|load_|extension_|skip_board_fixup|fdt_addr)/;

export function passOverSavedEnvironment({ platform, emit }: FirmwareSession): void {
  const names = [...(new UBootState(platform).saved ?? [])]
    .filter(([name, value]) => STEERS_BOOT.test(name) && value !== STOCK_ENVIRONMENT.get(name))
    .map(([name]) => name);
  if (names.length === 0) return;
  emit({
    type: 'assumption',
    code: 'u-boot-environment-ignored',
    message: `U-Boot is taken to boot as usual, although its environment sets ${names.join(', ')}.`,
    fix: 'Leave these out, and describe their effect with boot entries, the order of the disks, dtb and overlay.',
  });
}

const STARTUP_SCRIPTS = ['\\efi\\tools\\startup.nsh', '\\efi\\boot\\startup.nsh', '\\startup.nsh'];
const STARTUP_DELAY = 5;
const LARGEST_SCRIPT = 64 * KIB;

/** The UEFI Shell, as far as images use it: to choose a volume and start a program. Undefined if it comes to its prompt. */
export function runStartupScript(session: FirmwareSession): Exit | undefined {
  const [script] = session.volumes.flatMap((volume) =>
    STARTUP_SCRIPTS.flatMap((path) => volume.open(path) ?? []).map((file) => ({ volume, file })),
  );
  if (!script) return undefined;
  const name = `startup.nsh on ${script.volume.ref.label}`;
  session.emit({
    type: 'assumption',
    code: 'shell-assumed',
    message: `The firmware is taken to have a shell, which runs ${name} and numbers the volumes in the disks' order.`,
    fix: 'Remove startup.nsh from the image.',
  });
  session.stall(STARTUP_DELAY);
  const text = decodeText(script.volume.fat.read(script.file, LARGEST_SCRIPT).data.read()) ?? '(not text)';
  let current: Volume | undefined;
  for (const line of text.split(/[\r\n]+/).map((raw) => raw.replace(/^\s*@|#.*/g, '').trim())) {
    if (/^(echo\b[^>|]*|cls|)$/i.test(line)) continue;
    const [, number, path] = /^(?:fs(\d+):)?([^\s%"]+\.efi(?=$|\s[^%"<>|]*$)|$)/i.exec(line) ?? [];
    const volume = number === undefined ? current : session.volumes[Number(number)];
    if (path === undefined || !volume) {
      passOver(session, script.volume.place, `"${line.slice(0, 80)}" and the rest of ${name}`);
      return undefined;
    }
    if (path === '') current = volume;
    const image = path !== '' && session.loadImage(volume, path.replace(/^\\?/, '\\'), false);
    // The shell has stopped the boot watchdog, and passes the whole line.
    const exit = image && !isRefusal(image) ? session.startImage(image, line) : undefined;
    if (exit && exit.kind !== 'returned') return exit;
    if (exit) session.emit({ type: 'image-returned', status: exit.status });
  }
  return undefined;
}
