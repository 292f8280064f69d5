// The everyday forms of efibootmgr 17 and 18, with its order of work and its exit statuses.
import { NotModelledError } from '../../base/errors.js';
import { hex4, unique, utf16 } from '../../base/text.js';
import { BootEntries, entryName, hardDriveNodeOf, isActive } from '../../firmware/boot-entries.js';
import type { Platform } from '../../firmware/platform.js';
import { linuxSetsVariables } from '../../firmware/profile.js';
import { pack } from '../../formats/integers.js';
import { describeHardDrive, LOAD_OPTION_ACTIVE, type LoadOption } from '../../formats/load-option.js';
import { findDevice, parseDeviceName } from '../linux/devices.js';
import type { Linux } from '../linux/linux.js';
import { CommandFailure, type CommandResult, type Output, runCommand, toEightBit } from './command.js';
import { type OptionSpec, readOptions } from './getopt.js';

/** Each is `SHORT LONG`, with `=` if it takes a value. */
const specsOf = (list: string): OptionSpec[] =>
  list.split(', ').map((item) => {
    const [short, long = '', value] = item.split(/ |(?==)/);
    return { short, long, value, help: '' };
  });

const MODELLED = specsOf(
  'c create, C create-only, d disk=, p part=, l loader=, L label=, I index=, u unicode, g gpt, b bootnum=, ' +
    'B delete-bootnum, a active, A inactive, n bootnext=, N delete-bootnext, o bootorder=, k keep, O delete-bootorder, ' +
    'D remove-dups, t timeout=, T delete-timeout, v verbose, q quiet',
);
const NOT_MODELLED = specsOf(
  'e edd=, E edd-device=, - full-dev-path, - file-dev-path, - UCS-2, f reconnect, F no-reconnect, i iface=, ' +
    'm mirror-below-4G=, M mirror-above-4G=, r driver, y sysprep, w write-signature, @ append-binary-args=, V version, h help',
);

export function parseEntryNumber(text: string | undefined, exit = 1, exitIfTooLarge = exit): number {
  const number = /^(0x)?[0-9a-f]+$/i.test(text ?? '') ? Number.parseInt(text as string, 16) : Number.NaN;
  if (number <= 0xffff) return number;
  throw new CommandFailure(`"${text ?? ''}" is no boot entry number (0000 to FFFF)`, number ? exitIfTooLarge : exit);
}

export const describeTarget = ({ partition, path }: LoadOption): string =>
  [partition && describeHardDrive(partition), path !== undefined && `File(${path})`].filter(Boolean).join('/');

type Options = ReadonlyMap<string, string>;

function readArguments(argv: readonly string[], operands: string[]): Options {
  const options = new Map<string, string>();
  try {
    for (const [name, value] of readOptions([...MODELLED, ...NOT_MODELLED], argv, operands)) {
      if (name === 'active') options.delete('inactive');
      options.set(name, value);
    }
  } catch (error) {
    throw error instanceof CommandFailure ? new CommandFailure(error.message) : error;
  }
  const unknown = NOT_MODELLED.find(({ long }) => options.has(long));
  if (unknown) throw new NotModelledError(`efibootmgr --${unknown.long} is not modelled`);
  return options;
}

function decimal(options: Options, name: string, exit: number): number | undefined {
  const text = options.get(name);
  if (text !== undefined && !/^\d/.test(text)) throw new CommandFailure(`invalid numeric value ${text}`, exit);
  return text === undefined ? undefined : Number.parseInt(text, 10);
}

/** Whether a form that came with version 18 works. */
function isVersion18(platform: Platform, form: string): boolean {
  const { efibootmgr: version } = platform.settings;
  if (version !== undefined) return version >= 18;
  const message = `efibootmgr is taken to be version 18, as 17 does not have ${form}.`;
  platform.assume({ code: 'efibootmgr-version', message, fix: 'Give the device efibootmgr: 17 or 18.' });
  return true;
}

function newEntry(linux: Linux, options: Options, operands: readonly string[]): LoadOption {
  const disk = options.get('disk') ?? '/dev/sda';
  const device = `${disk}${/\d$/.test(disk) ? 'p' : ''}${decimal(options, 'part', 37) ?? 1}`;
  const name = parseDeviceName(device);
  const path = options.get('loader');
  if (!name || disk.startsWith('/dev/disk/'))
    throw new NotModelledError(`efibootmgr -d ${disk}: only names such as /dev/sda and /dev/mmcblk0 are modelled`);
  if (path === undefined)
    throw new NotModelledError("efibootmgr without -l is not modelled: the default path is the distribution's");
  const [home] = linux.disks;
  const place = home && findDevice(linux.places(), name, home);
  if (!place) throw new CommandFailure(`there is no partition ${device}`, 5);
  // With a NUL between words, a kernel gets only the first.
  const extra = operands.join('\0');
  if (operands.length > 1)
    linux.platform.note(`efibootmgr passes only "${operands[0]}" on; quote the arguments as one word.`);
  return {
    attributes: options.has('inactive') ? 0 : LOAD_OPTION_ACTIVE,
    description: options.get('label') ?? 'Linux',
    partition: hardDriveNodeOf(place),
    path: path.replaceAll('/', '\\'),
    optionalData: options.has('unicode') ? utf16(extra) : Buffer.from(extra),
  };
}

/** One run of the tool. Each part has an exit status of its own. */
class Changes {
  private readonly entries: BootEntries;
  private readonly number: number | undefined;

  constructor(
    private readonly linux: Linux,
    private readonly options: Options,
    private readonly writable: boolean,
  ) {
    this.entries = new BootEntries(linux.platform.variables);
    this.number = options.has('bootnum') ? parseEntryNumber(options.get('bootnum'), 28, 29) : undefined;
  }

  apply(operands: readonly string[], output: Output): void {
    const { entries, options, linux } = this;
    const { variables } = linux.platform;
    const next = options.has('bootnext') ? parseEntryNumber(options.get('bootnext'), 35, 36) : undefined;
    const timeout = decimal(options, 'timeout', 38);
    if (options.has('index') && !isVersion18(linux.platform, '-I')) throw new CommandFailure('unknown option -I');

    if (options.has('delete-bootnum')) this.deleteEntries();
    if (options.has('active') || options.has('inactive')) {
      if (this.number === undefined) throw new CommandFailure('give the entry to change with -b', 4);
      entries.setActive(this.existing(this.number, 16, 16), !options.has('inactive'));
    }
    if (options.has('create') || options.has('create-only')) this.create(operands, output);
    else if (decimal(options, 'index', 1)) throw new CommandFailure('an index needs -c');
    if (options.has('delete-bootorder') && entries.order.length > 0) this.setOrder([], 7);
    const order = options
      .get('bootorder')
      ?.split(',')
      .map((text) => this.existing(parseEntryNumber(text, 8), 8, 8));
    if (order)
      this.setOrder([...order, ...entries.order.filter((old) => options.has('keep') && !order.includes(old))], 8);
    if (options.has('remove-dups') && entries.order.length > 0) this.setOrder(unique(entries.order), 9);
    for (const [option, name, exit] of [
      ['delete-bootnext', 'BootNext', 10],
      ['delete-timeout', 'Timeout', 11],
    ] as const) {
      if (!options.has(option)) continue;
      if (!variables.get(name)) throw new CommandFailure(`there is no ${name} to delete`, exit);
      this.requireWrites(exit);
      variables.delete(name);
    }
    if (next !== undefined) entries.next = this.existing(next, 12, 13);
    if (timeout === undefined) return;
    this.requireWrites(14);
    variables.set('Timeout', pack(2, timeout & 0xffff));
  }

  private requireWrites(exit: number): void {
    if (!this.writable)
      throw new CommandFailure('Read-only file system: the firmware does not let variables be set from Linux', exit);
  }

  /** For an entry that is about to be written, or written about. */
  private existing(number: number, exitIfMissing: number, exitIfReadOnly: number): number {
    if (!this.entries.numbers.includes(number))
      throw new CommandFailure(`there is no entry ${entryName(number)}`, exitIfMissing);
    this.requireWrites(exitIfReadOnly);
    return number;
  }

  private setOrder(order: readonly number[], exit: number): void {
    this.requireWrites(exit);
    this.entries.order = order;
  }

  private labelled(label: string | undefined): number[] {
    return this.entries.numbers.filter((number) => this.entries.get(number)?.description === label);
  }

  private deleteEntries(): void {
    const { entries, number } = this;
    const label = this.options.get('label');
    if (number === undefined && (label === undefined || !isVersion18(this.linux.platform, '-B with -L')))
      throw new CommandFailure('give the entry to delete with -b', 3);
    const doomed = number === undefined ? this.labelled(label) : [number];
    if (doomed.length === 0) throw new CommandFailure(`no entry has the label "${label}"`, 15);
    for (const each of doomed) {
      entries.delete(this.existing(each, 15, 15));
      if (entries.order.includes(each)) entries.order = entries.order.filter((other) => other !== each);
    }
  }

  private create(operands: readonly string[], output: Output): void {
    const { entries, options, number = entries.freeNumber() } = this;
    if (entries.numbers.includes(number)) throw new CommandFailure(`${entryName(number)} exists already`, 40);
    const entry = newEntry(this.linux, options, operands);
    for (const other of this.labelled(entry.description))
      output.stderr += `efibootmgr: ** Warning ** : ${entryName(other)} has same label ${entry.description}\n`;
    this.requireWrites(5);
    entries.set(number, entry);
    if (!options.has('create-only'))
      entries.order = entries.order.toSpliced(decimal(options, 'index', 1) ?? 0, 0, number);
  }
}

function list({ variables, settings }: Platform, verbose: boolean, output: Output): void {
  const entries = new BootEntries(variables);
  const { next, current, order } = entries;
  const timeout = variables.get('Timeout');
  if (next !== undefined) output.line(`BootNext: ${hex4(next)}`);
  if (current !== undefined) output.line(`BootCurrent: ${hex4(current)}`);
  if (timeout?.length === 2) output.line(`Timeout: ${timeout.readUInt16LE()} seconds`);
  output.line(
    order.length > 0
      ? `BootOrder: ${order.map(hex4).join(',')}`
      : 'No BootOrder is set; firmware will attempt recovery',
  );
  for (const number of entries.numbers) {
    const entry = entries.get(number);
    if (!entry) continue;
    const target = verbose || settings.efibootmgr === 18 ? `\t${describeTarget(entry)}` : '';
    output.line(toEightBit(`${entryName(number)}${isActive(entry) ? '*' : ' '} ${entry.description}${target}`));
  }
}

/** Where no system is `running`, it prepares the device, and can do what the firmware's prompt can. */
export function efibootmgr(argv: readonly string[], linux: Linux, running = true): CommandResult {
  return runCommand('efibootmgr', (output) => {
    const { profile } = linux.platform.settings;
    const operands: string[] = [];
    const options = readArguments(argv, operands);
    new Changes(linux, options, running ? linuxSetsVariables(profile) : profile.setsVariables).apply(operands, output);
    if (!options.has('quiet')) list(linux.platform, options.has('verbose'), output);
  });
}
