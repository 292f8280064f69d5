// U-Boot's `efidebug boot`, `efidebug capsule disk-update` and `setenv -e`.
import { utf16 } from '../../base/text.js';
import { placesOf } from '../../disk/partition-table.js';
import { BootEntries, entryName, hardDriveNodeOf } from '../../firmware/boot-entries.js';
import { processCapsules } from '../../firmware/capsules.js';
import type { Platform } from '../../firmware/platform.js';
import { KEY_VARIABLES } from '../../firmware/secure-boot.js';
import { GLOBAL_VARIABLE } from '../../firmware/variables.js';
import { connectVolumes } from '../../firmware/volume.js';
import { GUID_PATTERN } from '../../formats/guid.js';
import { LOAD_OPTION_ACTIVE } from '../../formats/load-option.js';
import { CommandFailure, type CommandResult, type Output, runCommand, toEightBit } from '../command.js';
import { describeTarget, parseEntryNumber } from './efibootmgr.js';

/** `-b NUMBER LABEL INTERFACE DEVICE[:PARTITION] FILE [-s OPTIONS]`. The device number counts the disks in boot order. */
function addEntry(platform: Platform, words: readonly string[]): void {
  const rest = [...words];
  const options = rest.includes('-s') ? rest.splice(rest.indexOf('-s'), 2)[1] : undefined;
  const [number, description, , device, file, ...extra] = /^-[bB]$/.test(rest[0] ?? '') ? rest.slice(1) : rest;
  if (description === undefined || device === undefined || file === undefined || extra.length > 0) {
    throw new CommandFailure(
      'the form that is modelled is: boot add -b NUMBER LABEL INTERFACE DEVICE:PARTITION FILE [-s OPTIONS]',
    );
  }
  const [index, partition = 1] = device.split(':').map((part) => Number.parseInt(part, 16));
  const disk = platform.disks.length === 1 ? platform.disks[0] : platform.disks[index ?? 0];
  const place = disk && placesOf(disk).find((candidate) => candidate.partition?.number === partition);
  if (!place) throw new CommandFailure(`there is no partition ${device}`);
  new BootEntries(platform.variables).set(parseEntryNumber(number), {
    attributes: LOAD_OPTION_ACTIVE,
    description,
    partition: hardDriveNodeOf(place),
    path: file === '' ? undefined : file.replaceAll('/', '\\'),
    optionalData: options === undefined ? Buffer.alloc(0) : utf16(`${options}\0`),
  });
}

function listEntries(entries: BootEntries, numbers: readonly number[], output: Output): void {
  for (const number of numbers) {
    const entry = entries.get(number);
    output.line(
      toEightBit(`${entryName(number)}: ${entry ? `${entry.description} ${describeTarget(entry)}` : '(not defined)'}`),
    );
  }
}

/** `reset` is called if the command ends by resetting the machine. */
export function efidebug(argv: readonly string[], platform: Platform, reset: () => void): CommandResult {
  return runCommand('efidebug', (output) => {
    const [group, action, ...rest] = argv;
    const entries = new BootEntries(platform.variables);
    const form = `${group} ${action}`;
    if (form === 'boot add') addEntry(platform, rest);
    else if (form === 'boot next') entries.next = parseEntryNumber(rest[0]);
    else if (form === 'boot order' && rest.length > 0) entries.order = rest.map(parseEntryNumber);
    else if (form === 'boot order') listEntries(entries, entries.order, output);
    else if (form === 'boot dump') listEntries(entries, entries.numbers, output);
    else if (form === 'boot rm') for (const text of rest) entries.delete(parseEntryNumber(text));
    else if (form === 'capsule disk-update') {
      if (!platform.settings.capsules)
        throw new CommandFailure('this firmware does not apply capsules; give the device `capsules:`');
      const applied = processCapsules(
        platform,
        connectVolumes(platform, () => {}),
        (event) => {
          if (event.type === 'capsule')
            output.line(toEightBit(`${event.file}: ${event.status ?? 'unreadable'}: ${event.reason}`));
          if (event.type === 'warning') output.line(event.message);
        },
      );
      if (applied) reset();
    } else {
      throw new CommandFailure('the forms that are modelled are: boot add|next|order|dump|rm, capsule disk-update');
    }
  });
}

/** `=0x…` is a little-endian number of as many bytes as it has pairs of digits, `=H…` bytes, `=L"…"` UTF-16 and the rest text. */
function encodeValue(word: string): Buffer {
  const [, kind, digits = ''] = /^=(0x|H)(.*)$/is.exec(word) ?? [];
  if (kind && !/^([0-9a-f]{2})+$/i.test(digits))
    throw new CommandFailure(`"${word}" needs an even number of hexadecimal digits`);
  if (kind) return kind.toUpperCase() === 'H' ? Buffer.from(digits, 'hex') : Buffer.from(digits, 'hex').reverse();
  return word.startsWith('=L') ? utf16(word.slice(2)) : Buffer.from(word.replace(/^=S?/, ''));
}

export function uBootSetenv(argv: readonly string[], { variables }: Platform): CommandResult {
  return runCommand('setenv', () => {
    const words = [...argv];
    if (words.shift() !== '-e')
      throw new CommandFailure("only `setenv -e` is modelled; EFI Boot Guard's tool is bg_setenv");
    const flags = new Set<string>();
    let guid = GLOBAL_VARIABLE;
    while (words[0]?.startsWith('-')) {
      const flag = words.shift() as string;
      if (flag === '-guid') guid = (words.shift() ?? '').toUpperCase();
      else if (!['-nv', '-bs', '-rt', '-a', '-v'].includes(flag))
        throw new CommandFailure(`the option ${flag} is not modelled`);
      flags.add(flag);
    }
    const [name, ...values] = words;
    if (name === undefined || !GUID_PATTERN.test(guid))
      throw new CommandFailure('usage: setenv -e [-nv] [-bs] [-rt] [-a] [-guid GUID] NAME [VALUE...]');
    if ((KEY_VARIABLES as readonly string[]).includes(name))
      throw new CommandFailure(`${name} needs a signed update; use the step update-keys`);
    if (values.length === 0) return variables.delete(name, guid);
    const attributes = (flags.has('-nv') ? 1 : 0) | (flags.has('-bs') ? 2 : 0) | (flags.has('-rt') ? 4 : 0);
    const existing = variables.find(name, guid);
    if (existing && existing.attributes !== attributes)
      throw new CommandFailure(`${name} exists with other attributes`);
    const kept = flags.has('-a') && existing ? [existing.data] : [];
    variables.set(name, Buffer.concat([...kept, ...values.map(encodeValue)]), guid, attributes);
  });
}
