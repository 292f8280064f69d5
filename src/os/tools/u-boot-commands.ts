// U-Boot's commands for its environment, for UEFI variables, and to load a file.
import { InputError, NotModelledError } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { FatVolume, isDirectory, splitPath } from '../../disk/fat/volume.js';
import { type Place, placesOf } from '../../disk/partition-table.js';
import type { Platform } from '../../firmware/platform.js';
import { IMAGE_SECURITY_DATABASE } from '../../firmware/secure-boot.js';
import { UBootState } from '../../firmware/u-boot-state.js';
import { setVariable } from '../../firmware/variable-services.js';
import {
  APPEND_WRITE,
  BOOTSERVICE_ACCESS,
  GLOBAL_VARIABLE,
  NON_VOLATILE,
  RUNTIME_ACCESS,
  TIME_BASED_AUTHENTICATION,
} from '../../firmware/variables.js';
import { GUID_PATTERN } from '../../formats/guid.js';
import { CommandFailure, type CommandResult, runCommand, toEightBit } from './command.js';

export function stateFor(command: string, platform: Platform): UBootState {
  if (platform.settings.profile.family === 'u-boot') return new UBootState(platform);
  const hint = command === 'setenv' ? "; EFI Boot Guard's tool is bg_setenv" : '';
  throw new InputError(`${command} is typed at U-Boot's prompt, and the firmware is not U-Boot${hint}`);
}

/** Replaces `$NAME` and `${NAME}` outside single quotes. A variable that is not set is empty. */
export function expandVariables(line: string, platform: Platform): string {
  if (platform.settings.profile.family !== 'u-boot') return line;
  const { environment } = new UBootState(platform);
  const expand = (text: string): string =>
    text.replace(/\\\$|\$\{([^}]*)\}|\$(\w+)/g, (match, braced?: string, plain?: string) =>
      match === '\\$' ? '$' : (environment.get(braced ?? plain ?? '') ?? ''),
    );
  return line.replace(/'[^']*'|"[^"]*"|[^'"]+/g, (part) => (part.startsWith("'") ? part : expand(part)));
}

/** U-Boot reads every number as hexadecimal. */
export function parseHex(text: string | undefined, what: string): number {
  if (/^(0x)?[0-9a-f]{1,12}$/i.test(text ?? '')) return Number.parseInt(text as string, 16);
  throw new CommandFailure(`"${text ?? ''}" is no ${what}`);
}

/** `DEVICE[:PARTITION]`. The interface is not looked at, since we do not know how the disks are attached. */
export function findPartition(platform: Platform, device: string): Place {
  const [index = 0, number = 1] = device.split(':').map((part) => Number.parseInt(part, 16));
  const several = platform.disks.length > 1;
  const disk = platform.disks[several ? index : 0];
  if (several) {
    platform.assume({
      code: 'u-boot-device-number',
      message: "U-Boot's device numbers are taken to count all disks in boot order, whatever their interface.",
      fix: 'Set the entry with efibootmgr before power-on, or attach the other disks afterwards.',
    });
  }
  const place = disk && placesOf(disk).find(({ partition }) => partition?.number === number);
  if (!place) throw new CommandFailure(`there is no partition ${device}`);
  return place;
}

/** `=0x…` is a little-endian number of 1, 2, 4 or 8 bytes, `=H…` is bytes, and the rest is text. */
function encodeValue(word: string): Buffer {
  const [, kind, digits = ''] = /^=(0x|H)(.*)$/s.exec(word) ?? [];
  if (!kind) return Buffer.from(/^=S?"(.*)"$/s.exec(word)?.[1] ?? word);
  if (!/^([0-9a-f]{2})+$/i.test(digits))
    throw new CommandFailure(`"${word}" needs an even number of hexadecimal digits`);
  const bytes = Buffer.from(digits, 'hex');
  if (kind === 'H') return bytes;
  if (bytes.length > 8) throw new CommandFailure(`"${word}" has more than 8 bytes`);
  return Buffer.concat([bytes.reverse()], 2 ** Math.ceil(Math.log2(bytes.length)));
}

function readMemory(platform: Platform, range: string): Buffer {
  const [address, size] = [range.split(':')[0], range.split(':')[1]].map((text) => parseHex(text, 'ADDRESS:SIZE'));
  const data = stateFor('setenv -e -i', platform).read(address as number);
  if (!data || data.length < (size as number))
    throw new NotModelledError(`setenv -e -i ${range}: only memory where a file was loaded is modelled`);
  return data.subarray(0, size);
}

const ATTRIBUTES = new Map([
  ['-nv', NON_VOLATILE],
  ['-bs', BOOTSERVICE_ACCESS],
  ['-rt', RUNTIME_ACCESS],
  ['-at', TIME_BASED_AUTHENTICATION],
  ['-a', APPEND_WRITE],
  ['-v', 0],
]);

function setUefiVariable(words: string[], platform: Platform): void {
  const usage = new CommandFailure(
    'usage: setenv -e [-nv] [-bs] [-rt] [-at] [-a] [-v] [-guid GUID] [-i ADDRESS:SIZE] NAME [VALUE...]',
  );
  let attributes = 0;
  let guid: string | undefined;
  let inMemory: Buffer | undefined;
  while (words[0]?.startsWith('-')) {
    const flag = words.shift() as string;
    if (flag === '-guid') guid = (words.shift() ?? '').toUpperCase();
    else if (flag === '-i') inMemory = readMemory(platform, words.shift() ?? '');
    else if (ATTRIBUTES.has(flag)) attributes |= ATTRIBUTES.get(flag) as number;
    else throw usage;
  }
  const [name, ...values] = words;
  guid ??= /^db[xt]?$/.test(name ?? '') ? IMAGE_SECURITY_DATABASE : GLOBAL_VARIABLE;
  if (name === undefined || !GUID_PATTERN.test(guid)) throw usage;
  const refusal = setVariable(platform, {
    name,
    guid,
    attributes,
    data: inMemory ?? Buffer.concat(values.map(encodeValue)),
  });
  if (!refusal) return;
  const hint = attributes === 0 && values.length > 0 ? '; without -bs, this deletes' : '';
  throw new CommandFailure(`${name} is not set (${refusal.status}): ${refusal.reason}${hint}`);
}

export function setenv(argv: readonly string[], platform: Platform): CommandResult {
  return runCommand('setenv', () => {
    if (argv[0] === '-e') return setUefiVariable(argv.slice(1), platform);
    const state = stateFor('setenv', platform);
    const [name, ...values] = argv.slice(Number(argv[0] === '-f'));
    if (!name || /^-|=/.test(name)) throw new CommandFailure('usage: setenv NAME [VALUE...]');
    state.setenv(name, values.join(' ') || undefined);
  });
}

export const saveenv = (_argv: readonly string[], platform: Platform): CommandResult =>
  runCommand('saveenv', () => stateFor('saveenv', platform).saveenv());

export function printenv(names: readonly string[], platform: Platform): CommandResult {
  return runCommand('printenv', (output) => {
    const { environment } = stateFor('printenv', platform);
    if (names.length === 0 || names[0]?.startsWith('-'))
      throw new NotModelledError('only printenv NAME... is modelled');
    for (const name of names) {
      if (!environment.has(name)) throw new CommandFailure(`"${name}" not defined`);
      output.line(toEightBit(`${name}=${environment.get(name)}`));
    }
  });
}

/** `fatload` and `load`. */
export function fatload(argv: readonly string[], platform: Platform): CommandResult {
  return runCommand('fatload', (output) => {
    const state = stateFor('fatload', platform);
    const [, device, at, path, ...extra] = argv;
    if (device === undefined || at === undefined || path === undefined || extra.length > 0)
      throw new NotModelledError(
        `"fatload ${argv.join(' ')}" is not modelled; give INTERFACE DEVICE:PARTITION ADDRESS FILE`,
      );
    const address = parseHex(at, 'address');
    const fat = FatVolume.open(findPartition(platform, device).region);
    if (!fat) throw new NotModelledError(`${device} holds no FAT file system, and loading from others is not modelled`);
    const file = fat.find(splitPath(path));
    if (!file || isDirectory(file)) throw new CommandFailure(`Failed to load '${path}'`);
    if (file.entry.size > LIMITS.smallFileBytes)
      throw new NotModelledError(`${path} is beyond the limit of ${LIMITS.smallFileBytes} bytes for fatload`);
    const { data } = fat.read(file);
    if (data.size < file.entry.size) throw new CommandFailure(`Failed to load '${path}': its cluster chain is broken`);
    state.write(address, data.read());
    state.setenv('fileaddr', address.toString(16));
    state.setenv('filesize', data.size.toString(16));
    output.line(`${data.size} bytes read`);
  });
}
