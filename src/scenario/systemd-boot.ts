// systemd-boot's side of a scenario: its variables at the start, and what is expected of its entries.
import type { Board } from '../board/board.js';
import type { Boot } from '../board/timeline.js';
import { decodeLoaderText, encodeLoaderText, LOADER_GUID } from '../bootloader/loader-interface.js';
import { STORED } from '../firmware/variables.js';
import type { Variable } from '../formats/variable-store.js';
import type { EntryExpectation, SystemdBootOptions } from './schema/systemd-boot.js';

export const loaderVariablesOf = (options: SystemdBootOptions): Variable[] =>
  Object.entries(options['loader-variables'] ?? {}).flatMap(([name, text]) =>
    text === undefined ? [] : { name, guid: LOADER_GUID, attributes: STORED, data: encodeLoaderText(text) },
  );

type Check = (key: string, expected: unknown, actual: unknown, holds?: boolean) => void;

export function checkEntries(board: Board, _boot: Boot | undefined, expected: EntryExpectation, check: Check): void {
  for (const [name, text] of Object.entries(expected['loader-variables'] ?? {}))
    check(`loader-variables.${name}`, text, decodeLoaderText(board.variables.get(name, LOADER_GUID)));
}
