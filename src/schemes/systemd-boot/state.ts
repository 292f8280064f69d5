// What the entries say about an update, in the words that EFI Boot Guard has for it.

import { count } from '../../base/text.js';
import type { Board } from '../../board/board.js';
import type { EntrySummary } from '../../bootloader/entry-events.js';
import type { UpdateState } from '../../bootloader/env.js';
import { choose } from './choice.js';
import { readConfig } from './config.js';
import { describeCounter, isBad, withoutCounter } from './counter.js';
import { type EntryFile, listEntries } from './entries.js';
import { listMounted, loaderVariable, mountedView, runningEntry } from './mounted.js';
import { compareNewness } from './order.js';

export function readState(board: Board): UpdateState {
  const view = mountedView(board);
  const entries = view ? listEntries(view).entries : [];
  const next = view && choose(entries, readConfig(view, (name) => loaderVariable(board, name)).patterns).chosen;
  if (!next) return 'UNKNOWN';
  const running = runningEntry(board, entries);
  // The last try runs under a name that has none left.
  if (running?.counter) return 'TESTING';
  if (next.counter && !isBad(next)) return next.counter.done === 0 ? 'INSTALLED' : 'TESTING';
  if (running && compareNewness(next, running) < 0 && !isBad(next)) return 'INSTALLED';
  return entries.some((entry) => isBad(entry) && compareNewness(entry, next) <= 0) ? 'FAILED' : 'OK';
}

const lastingName = ({ name, ref }: EntryFile): string => `${withoutCounter(name)} in ${ref.label}`;

export const entryNames = (board: Board): string[] => listMounted(board).entries.map(lastingName);

export function describeState(board: Board): [part: string, state: string][] {
  const { entries, ignored } = listMounted(board);
  return [
    ...entries.map((entry): [string, string] => [
      `the entry ${lastingName(entry)}`,
      `has ${describeCounter(entry.counter)}`,
    ]),
    ...ignored
      .filter(({ name }) => !name.startsWith('.'))
      .map((file): [string, string] => [`the entry ${lastingName(file)}`, `is ignored (${file.reason})`]),
  ];
}

export function diagnose(board: Board): string | undefined {
  const { entries } = listMounted(board);
  const story = entries.flatMap(({ name, ref, counter, profile }) => {
    if (!counter || profile) return [];
    const started = `was started ${count(counter.done, 'time')} and never blessed`;
    const fate =
      counter.left === 0
        ? `${started}: it is out of tries`
        : counter.done === 0
          ? 'is installed, and has not been counted yet'
          : started;
    return `${name} in ${ref.label} ${fate}.`;
  });
  return story.join(' ') || undefined;
}

export const summariseEntries = (board: Board): EntrySummary[] =>
  listMounted(board).entries.map((entry) => ({
    ...entry.ref,
    id: entry.id,
    counter: entry.counter ? { left: entry.counter.left, done: entry.counter.done } : null,
    state: describeCounter(entry.counter),
    version: entry.version ?? null,
    kernel: entry.program?.path ?? null,
    args: entry.options ?? '',
  }));
