// The events that say why each entry was taken or passed over.
import type { EntryEvent } from '../../bootloader/entry-events.js';
import type { LoaderEvent } from '../../bootloader/events.js';
import type { AutomaticItem } from './automatic.js';
import { type Choice, describePattern, picks } from './choice.js';
import type { Config } from './config.js';
import { describeCounter, isBad } from './counter.js';
import { type EntryFile, type EntryScope, type Listing, type LoaderEntry, listFolder } from './entries.js';
import { whyLater } from './order.js';
import { lowerCase } from './text.js';
import type { Release } from './versions.js';

const VERSION_SOURCES = { option: 'as given', binary: 'read from the binary', default: 'the binary does not say' };

export const nameEntry = ({ name, volume }: EntryFile): string => `${name} in ${volume.ref.label}`;

export function explainStart({ own: { ref }, path }: EntryScope, { version, versionFrom }: Release): EntryEvent {
  const message = `systemd-boot ${version} (${VERSION_SOURCES[versionFrom]}) starts from ${ref.label} on disk ${ref.disk}.`;
  return { type: 'loader-started', version, versionFrom, volume: ref, path, message };
}

/** What the loader may do besides choosing an entry. */
export function* loaderAssumptions(
  view: EntryScope,
  release: Release,
  config: Config,
  automatic: readonly AutomaticItem[],
): Generator<LoaderEvent> {
  if (!release.known) {
    yield {
      type: 'assumption',
      code: 'loader-version',
      message: `systemd-boot ${release.versionFrom === 'default' ? 'of an unknown version' : release.version} is taken to behave as the nearest release that is modelled.`,
      fix: 'Run the binary itself with --engine binary, or name 252, 257.13 or 258 with --loader.',
    };
  }
  const driver = listFolder(view.own, 'EFI/systemd/drivers').find(({ entry }) =>
    lowerCase(entry.name).endsWith(`${view.arch}.efi`),
  );
  if (driver) {
    yield {
      type: 'assumption',
      code: 'loader-drivers',
      message: `systemd-boot loads the driver ${driver.entry.name}, which is taken to show it no further entries.`,
      fix: 'Keep entries and kernels on FAT, and check once with ebgsim crosscheck.',
    };
  }
  const enrol = config.value('secure-boot-enroll') ?? (release.traits.failsWithoutEntries ? 'if-safe' : 'manual');
  if (enrol !== 'manual' && automatic.some(({ id }) => lowerCase(id) === 'secure-boot-keys-auto')) {
    yield {
      type: 'assumption',
      code: 'loader-enrols-keys',
      message: 'systemd-boot is taken not to enrol the Secure Boot keys in loader/keys/auto.',
      fix: 'Give those keys with --db, as the device has them after its first boot.',
    };
  }
}

function verdictOn(entry: LoaderEntry, { chosen, pattern }: Choice<LoaderEntry | AutomaticItem>): string {
  if (entry === chosen) {
    const cause = pattern ? `it is the first that ${describePattern(pattern)} matches` : 'it comes first';
    return isBad(entry) ? `taken all the same: ${pattern ? cause : 'no entry has any'}` : `taken: ${cause}`;
  }
  if (pattern && !picks(pattern, entry)) return `passed over: ${describePattern(pattern)} does not pick it`;
  return `passed over: ${whyLater(chosen as LoaderEntry, entry)}`;
}

export function* explainChoice(
  { entries, ignored }: Listing,
  choice: Choice<LoaderEntry | AutomaticItem>,
): Generator<EntryEvent> {
  for (const file of ignored)
    yield {
      type: 'entry-ignored',
      entry: file.ref,
      reason: file.reason,
      message: `${nameEntry(file)} is no entry: ${file.reason}.`,
    };
  for (const pattern of choice.unmatched)
    yield { type: 'pattern-unmatched', message: `No entry's id matches ${describePattern(pattern)}.` };
  for (const entry of entries) {
    const name = `${nameEntry(entry)}${entry.profile ? `, profile ${entry.profile.name}` : ''}`;
    yield {
      type: entry === choice.chosen ? 'entry-taken' : 'entry-passed-over',
      entry: entry.ref,
      id: entry.id,
      version: entry.version ?? null,
      message: `${name} (${describeCounter(entry.counter)}): ${verdictOn(entry, choice)}.`,
    };
  }
}
