// Whether the patterns that pick an entry get in the way of boot counting.
import { error, type InspectionFinding, warning } from '../../board/inspection-finding.js';
import { choose, describePattern, picks } from './choice.js';
import type { Pattern } from './config.js';
import { isBad, nameAfterTry, parseCounter, withoutCounter } from './counter.js';
import { entryOf, type LoaderEntry } from './entries.js';
import { nameEntry } from './explain.js';
import { sortEntries } from './order.js';
import { lowerCase } from './text.js';
import type { Traits } from './versions.js';

const LEAVE_IT =
  'Leave the choice to the order: remove the pattern, or use one such as "os-*" that matches every version.';

const renamed = (entry: LoaderEntry, name: string, traits: Traits): LoaderEntry =>
  entryOf({ ...entry, name, counter: parseCounter(name) }, entry, traits);

/** It matches the entry under some of the names that counting and blessing give it, but not under all. */
function missesCounter(pattern: Pattern, entry: LoaderEntry, traits: Traits): boolean {
  if (!entry.counter || (pattern.source === 'LoaderEntryOneShot' && picks(pattern, entry))) return false;
  const names = [entry.name, nameAfterTry(entry.counter), withoutCounter(entry.name)];
  const matches = names.map((name) => picks({ ...pattern, skipsBad: false }, renamed(entry, name, traits)));
  return (
    matches.includes(false) &&
    (matches.includes(true) || picks(pattern, { id: lowerCase(entry.name), counter: undefined }))
  );
}

/** Whether the entry would still be taken with no tries left, although another has some. */
function staysWhenBad(
  chosen: LoaderEntry,
  entries: readonly LoaderEntry[],
  patterns: readonly Pattern[],
  traits: Traits,
): boolean {
  if (!chosen.counter) return false;
  const { stem, left, done, suffix } = chosen.counter;
  const bad = renamed(chosen, `${stem}+0-${left + done}${suffix}`, traits);
  const later = sortEntries(entries.map((entry) => (entry === chosen ? bad : entry)));
  const saving = patterns.map((pattern) =>
    pattern.saved && traits.idOmitsCounter ? { ...pattern, text: chosen.id } : pattern,
  );
  const choice = choose(later, saving);
  return choice.chosen === bad && choice.pattern !== undefined;
}

export function* checkPatterns(
  entries: readonly LoaderEntry[],
  all: readonly Pattern[],
  savesChoice: boolean,
  traits: Traits,
): Generator<InspectionFinding> {
  for (const pattern of all.filter(({ saved }) => !saved)) {
    const missed = entries.find((entry) => missesCounter(pattern, entry, traits));
    if (missed) {
      const cause = traits.idOmitsCounter
        ? 'this version leaves the counter out of an id'
        : 'the counter is part of its id, and changes at each try';
      const message = `${describePattern(pattern)} ${picks(pattern, missed) ? 'will stop matching' : 'does not match'} ${nameEntry(missed)}: ${cause}.`;
      yield warning('default-misses-counter', message, LEAVE_IT);
    } else if (!entries.some((entry) => picks(pattern, entry)) && !pattern.text.startsWith('auto-')) {
      const message = `${describePattern(pattern)} matches no entry. It must match a whole id, with its suffix.`;
      yield warning('default-matches-nothing', message, LEAVE_IT);
    }
  }

  const lasting = all.filter(({ source }) => source !== 'LoaderEntryOneShot');
  const { chosen, pattern } = choose(entries, lasting);
  if (!chosen) return;
  const patterns =
    savesChoice && !lasting.some(({ saved }) => saved)
      ? [{ source: 'the default', text: '', saved: true }, ...lasting]
      : lasting;
  const cause = pattern ? describePattern(pattern) : '@saved';
  if (pattern && isBad(chosen))
    yield error(
      'default-pins-bad-entry',
      `${cause} picks ${nameEntry(chosen)}, which is out of tries, and it boots all the same.`,
      LEAVE_IT,
    );
  else if (staysWhenBad(chosen, entries, patterns, traits))
    yield error(
      'default-pins-bad-entry',
      `${cause} would still pick ${nameEntry(chosen)} once it is out of tries, so it is never rolled back.`,
      LEAVE_IT,
    );
  else if (pattern ? !/[*?[]/.test(pattern.text) && (!chosen.counter || traits.idOmitsCounter) : savesChoice) {
    const hidden = entries.slice(0, entries.indexOf(chosen)).find(({ counter }) => counter);
    yield warning(
      'default-hides-update',
      `${cause} keeps to ${nameEntry(chosen)}, so ${hidden ? nameEntry(hidden) : 'a later update'} is never tried.`,
      LEAVE_IT,
    );
  }
}
