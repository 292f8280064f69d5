// The everyday forms of efibootmgr.
import { hex4, utf16 } from '../../base/text.js';
import { BootEntries, entryName, hardDriveNodeOf, isActive } from '../../firmware/boot-entries.js';
import { describeHardDrive, LOAD_OPTION_ACTIVE, type LoadOption } from '../../formats/load-option.js';
import { CommandFailure, type CommandResult, type Output, runCommand, toEightBit } from '../command.js';
import { findDevice, parseDeviceName } from '../devices.js';
import type { Linux } from '../linux.js';
import { readOptions } from './getopt.js';

const OPTIONS = [
  { short: 'c', long: 'create' },
  { short: 'C', long: 'create-only' },
  { short: 'd', long: 'disk', value: 'DISK' },
  { short: 'p', long: 'part', value: 'N' },
  { short: 'l', long: 'loader', value: 'PATH' },
  { short: 'L', long: 'label', value: 'TEXT' },
  { short: 'b', long: 'bootnum', value: 'XXXX' },
  { short: 'B', long: 'delete-bootnum' },
  { short: 'a', long: 'active' },
  { short: 'A', long: 'inactive' },
  { short: 'n', long: 'bootnext', value: 'XXXX' },
  { short: 'N', long: 'delete-bootnext' },
  { short: 'o', long: 'bootorder', value: 'LIST' },
  { short: 'O', long: 'delete-bootorder' },
  { short: 'v', long: 'verbose' },
  { short: 'q', long: 'quiet' },
  { short: 'g', long: 'gpt' },
  { short: 'u', long: 'unicode' },
].map((option) => ({ ...option, help: '' }));

export function parseEntryNumber(text: string | undefined): number {
  if (!/^(0x)?[0-9a-f]{1,4}$/i.test(text ?? ''))
    throw new CommandFailure(`"${text ?? ''}" is no boot entry number (0000 to FFFF)`);
  return Number.parseInt(text as string, 16);
}

export const describeTarget = ({ partition, path }: LoadOption): string =>
  [partition && describeHardDrive(partition), path !== undefined && `File(${path})`].filter(Boolean).join('/');

function newEntry(linux: Linux, options: ReadonlyMap<string, string>, operands: readonly string[]): LoadOption {
  const disk = options.get('disk') ?? '/dev/sda';
  const device = `${disk}${/\d$/.test(disk) ? 'p' : ''}${options.get('part') ?? 1}`;
  const name = parseDeviceName(device);
  const [home] = linux.disks;
  const place = name && home && findDevice(linux.places(), name, home);
  if (!place) throw new CommandFailure(`there is no partition ${device}`, 5);
  const path = options.get('loader');
  if (path === undefined) throw new CommandFailure('give the path with -l; the default depends on the distribution');
  const extra = operands.join(' ');
  return {
    attributes: options.has('inactive') ? 0 : LOAD_OPTION_ACTIVE,
    description: options.get('label') ?? 'Linux',
    partition: hardDriveNodeOf(place),
    path: path.replaceAll('/', '\\'),
    optionalData: options.has('unicode') ? utf16(extra) : Buffer.from(extra),
  };
}

function change(
  linux: Linux,
  entries: BootEntries,
  options: ReadonlyMap<string, string>,
  operands: readonly string[],
): void {
  const existing = (text: string | undefined, exit: number): number => {
    const number = parseEntryNumber(text);
    if (!entries.get(number)) throw new CommandFailure(`there is no entry ${entryName(number)}`, exit);
    return number;
  };
  if (options.has('create') || options.has('create-only')) {
    const number = options.has('bootnum') ? parseEntryNumber(options.get('bootnum')) : entries.freeNumber();
    if (entries.get(number)) throw new CommandFailure(`${entryName(number)} exists already`, 40);
    entries.set(number, newEntry(linux, options, operands));
    if (options.has('create')) entries.order = [number, ...entries.order];
  } else if (options.has('delete-bootnum')) {
    const number = existing(options.get('bootnum'), 15);
    entries.delete(number);
    entries.order = entries.order.filter((other) => other !== number);
  } else if (options.has('active') || options.has('inactive')) {
    entries.setActive(existing(options.get('bootnum'), 16), options.has('active'));
  }
  if (options.has('delete-bootorder')) entries.order = [];
  const order = options.get('bootorder');
  if (order !== undefined) entries.order = order.split(',').map((text) => existing(text, 8));
  if (options.has('delete-bootnext')) entries.next = undefined;
  if (options.has('bootnext')) entries.next = existing(options.get('bootnext'), 12);
}

function list(entries: BootEntries, verbose: boolean, output: Output): void {
  const { next, current, order } = entries;
  if (next !== undefined) output.line(`BootNext: ${hex4(next)}`);
  if (current !== undefined) output.line(`BootCurrent: ${hex4(current)}`);
  output.line(
    order.length > 0
      ? `BootOrder: ${order.map(hex4).join(',')}`
      : 'No BootOrder is set; firmware will attempt recovery',
  );
  for (const number of entries.numbers) {
    const entry = entries.get(number);
    if (!entry) continue;
    const target = verbose ? `\t${describeTarget(entry)}` : '';
    output.line(toEightBit(`${entryName(number)}${isActive(entry) ? '*' : ' '} ${entry.description}${target}`));
  }
}

export function efibootmgr(argv: readonly string[], linux: Linux): CommandResult {
  return runCommand('efibootmgr', (output) => {
    const operands: string[] = [];
    const options = new Map(readOptions(OPTIONS, argv, operands));
    const entries = new BootEntries(linux.platform.variables);
    const onlyLists = [...options.keys()].every((option) => option === 'verbose' || option === 'quiet');
    if (!onlyLists && !linux.platform.settings.profile.setsVariables)
      throw new CommandFailure('the firmware does not let variables be set', 5);
    change(linux, entries, options, operands);
    if (!options.has('quiet')) list(entries, options.has('verbose'), output);
  });
}
