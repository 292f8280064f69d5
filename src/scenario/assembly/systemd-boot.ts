// systemd-boot's side of a scenario: its variables at the start, and what is expected of its entries.
import { isDeepStrictEqual } from 'node:util';
import type { Board } from '../../board/board.js';
import type { Boot } from '../../board/timeline.js';
import { encodeLoaderText, LOADER_GUID } from '../../bootloader/loader-interface.js';
import { STORED } from '../../firmware/variables.js';
import type { Variable } from '../../formats/variable-store.js';
import { withoutCounter } from '../../schemes/systemd-boot/counter.js';
import { fileNameOf } from '../../schemes/systemd-boot/entries.js';
import { listMounted, loaderVariable } from '../../schemes/systemd-boot/mounted.js';
import type { EntryExpectation, SystemdBootOptions } from '../schema/systemd-boot.js';

export const loaderVariablesOf = (options: SystemdBootOptions): Variable[] =>
  Object.entries(options['loader-variables'] ?? {}).flatMap(([name, text]) =>
    text === undefined ? [] : { name, guid: LOADER_GUID, attributes: STORED, data: encodeLoaderText(text) },
  );

type Check = (key: string, expected: unknown, actual: unknown, holds?: boolean) => void;

export function compareEntries(board: Board, boot: Boot | undefined, expected: EntryExpectation, check: Check): void {
  const { entry, entries, counters = {} } = expected;
  if (entry !== undefined) {
    const name = boot?.entry ? fileNameOf(boot.entry) : null;
    check('entry', entry, name, entry === name || (name !== null && entry === withoutCounter(name)));
  }
  const listed = entries || expected.counters ? listMounted(board).entries.filter(({ profile }) => !profile) : [];
  if (entries)
    check(
      'entries',
      entries,
      listed.map(({ name }) => name),
    );
  for (const [name, wanted] of Object.entries(counters)) {
    const found = listed.find((candidate) => withoutCounter(candidate.name) === name);
    const counter = found?.counter && { left: found.counter.left, done: found.counter.done };
    const holds = wanted && counter ? isDeepStrictEqual({ ...counter, ...wanted }, counter) : !wanted && !counter;
    check(`counters.${name}`, wanted, found ? counter : 'there is no such entry', holds && found !== undefined);
  }
  for (const [name, text] of Object.entries(expected['loader-variables'] ?? {}))
    check(`loader-variables.${name}`, text, loaderVariable(board, name));
}
