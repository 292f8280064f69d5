// U-Boot's `efidebug boot` and `efidebug capsule disk-update`.
import { NotModelledError } from '../../base/errors.js';
import { utf16 } from '../../base/text.js';
import { BootEntries, entryName, hardDriveNodeOf } from '../../firmware/boot-entries.js';
import { processCapsules } from '../../firmware/capsules.js';
import type { Emit } from '../../firmware/events.js';
import type { Platform } from '../../firmware/platform.js';
import { uBootHas } from '../../firmware/u-boot-releases.js';
import { connectVolumes } from '../../firmware/volume.js';
import { LOAD_OPTION_ACTIVE } from '../../formats/load-option.js';
import { CommandFailure, type CommandResult, type Output, runCommand, toEightBit } from './command.js';
import { describeTarget, parseEntryNumber } from './efibootmgr.js';
import { findPartition } from './u-boot-commands.js';

/** `-b NUMBER LABEL INTERFACE DEVICE[:PARTITION] FILE [-s OPTIONS]`, or the same without `-b` and `-s`, as it was at first. */
function addEntry(platform: Platform, words: readonly string[]): void {
  const usage = new CommandFailure('usage: boot add -b NUMBER LABEL INTERFACE DEVICE:PARTITION FILE [-s OPTIONS]');
  const unknown = words.find((word) => /^-[iIdDu]$/.test(word));
  if (unknown) throw new NotModelledError(`efidebug boot add ${unknown} is not modelled`);
  const rest = [...words];
  const named = rest.includes('-s') ? rest.splice(rest.indexOf('-s'), 2)[1] : undefined;
  const flagged = /^-[bB]$/.test(rest[0] ?? '');
  const [number, description, , device, file, ...extra] = rest.slice(Number(flagged));
  if (description === undefined || device === undefined || file === undefined) throw usage;
  if (flagged ? extra.length > 0 : extra.length > 1 || uBootHas(platform.settings.profile, 'bootAddNeedsFlag'))
    throw usage;
  const options = named ?? extra[0];
  new BootEntries(platform.variables).set(parseEntryNumber(number), {
    attributes: LOAD_OPTION_ACTIVE,
    description,
    partition: hardDriveNodeOf(findPartition(platform, device)),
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

function removeEntries(entries: BootEntries, words: readonly string[]): void {
  if (words.length === 0) throw new CommandFailure('usage: boot rm NUMBER...');
  for (const word of words) {
    const number = parseEntryNumber(word);
    if (!entries.numbers.includes(number)) throw new CommandFailure(`there is no entry ${entryName(number)}`);
    entries.delete(number);
  }
}

/** True if the machine must reset. */
function updateFromDisk(platform: Platform, output: Output): boolean {
  if (!platform.settings.capsules)
    throw new CommandFailure('this firmware does not apply capsules; give the device `capsules:`');
  const emit: Emit = (event) => {
    if (event.type === 'capsule')
      output.line(toEightBit(`${event.file}: ${event.status ?? 'unreadable'}: ${event.reason}`));
    if (event.type === 'assumption') platform.assume(event);
    if (event.type !== 'warning') return;
    output.line(event.message);
    platform.note(event.message);
  };
  return processCapsules(
    platform,
    connectVolumes(platform, () => {}),
    emit,
  );
}

/** `reset` is called if the command ends by resetting the machine. */
export function efidebug(argv: readonly string[], platform: Platform, reset: () => void): CommandResult {
  return runCommand('efidebug', (output) => {
    const [group, action, ...rest] = argv;
    const entries = new BootEntries(platform.variables);
    const form = `${group} ${action}`;
    if (form === 'boot add') addEntry(platform, rest);
    else if (form === 'boot next') entries.next = parseEntryNumber(rest.join(' '));
    else if (form === 'boot order' && rest.length > 0) entries.order = rest.map((word) => parseEntryNumber(word));
    else if (form === 'boot order') listEntries(entries, entries.order, output);
    else if (form === 'boot dump') listEntries(entries, entries.numbers, output);
    else if (form === 'boot rm') removeEntries(entries, rest);
    else if (form !== 'capsule disk-update') {
      throw new NotModelledError(
        `"efidebug ${argv.join(' ')}" is not modelled; these are: boot add|next|order|dump|rm, capsule disk-update`,
      );
    } else if (updateFromDisk(platform, output)) reset();
  });
}
