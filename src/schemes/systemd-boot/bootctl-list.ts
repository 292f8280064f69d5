// What `bootctl list` prints. Its ids have no counter, whatever the loader's have, and it lists entries with no kernel.
import type { Board } from '../../board/board.js';
import { LOADER_GUID } from '../../bootloader/loader-interface.js';
import { choose } from './choice.js';
import { readConfig } from './config.js';
import { withoutCounter } from './counter.js';
import { type EntryScope, type LoaderEntry, listEntries } from './entries.js';
import { loaderVariable, requireView } from './mounted.js';
import { sortEntries } from './order.js';
import { lowerCase } from './text.js';

type Row = readonly [key: string, value: string | undefined];

const AUTOMATIC_TITLES: Readonly<Record<string, string>> = {
  'auto-osx': 'macOS',
  'auto-windows': 'Windows Boot Manager',
  'auto-efi-shell': 'EFI Shell',
  'auto-efi-default': 'EFI Default Loader',
  'auto-reboot-to-firmware-setup': 'Reboot Into Firmware Interface',
};
const ENTRIES_VARIABLE = `/sys/firmware/efi/efivars/LoaderEntries-${LOADER_GUID.toLowerCase()}`;

/** A title that several entries share gets their versions, then their machine ids, then their ids. */
function titlesOf(entries: readonly LoaderEntry[]): string[] {
  let titles = entries.map(({ title, id }) => title ?? id);
  for (const key of ['version', 'machineId', 'id'] as const) {
    titles = titles.map((title, index, all) => {
      const detail = entries[index]?.[key];
      return detail && all.indexOf(title) !== all.lastIndexOf(title) ? `${title} (${detail})` : title;
    });
  }
  return titles;
}

function rowsOf(entry: LoaderEntry, title: string, { own }: EntryScope): Row[] {
  const { volume, program, counter, name } = entry;
  const file = (path: string): string =>
    `${path.replaceAll('\\', '/')}${volume.open(path) ? '' : ' (No such file or directory)'}`;
  const unified = entry.folder === 'EFI/Linux';
  const hasDone = /-\d+\.\w+$/.test(name.slice(counter?.stem.length));
  return [
    ['type', `Boot Loader Specification Type ${unified ? '#2 (.efi)' : '#1 (.conf)'}`],
    ['title', title],
    ['id', entry.id],
    ['source', `${volume === own ? '/efi' : '/boot'}/${entry.ref.path}`],
    ['tries', counter && `${counter.left} left${hasDone ? `; ${counter.done} done` : ''}`],
    ['sort-key', entry.sortKey],
    ['version', entry.version],
    ['machine-id', entry.machineId],
    ['architecture', entry.architecture],
    ['linux', unified ? entry.ref.path : program?.key === 'linux' ? file(program.path) : undefined],
    ...entry.initrds.map((path, index): Row => [index === 0 ? 'initrd' : '', file(path)]),
    ['options', entry.options],
    ['devicetree', entry.deviceTree && file(entry.deviceTree)],
  ];
}

const print = (rows: readonly Row[]): string =>
  rows.map(([key, value]) => (value === undefined ? '' : `${(key && `${key}:`).padStart(14)} ${value}\n`)).join('');

export function listBootEntries(board: Board): string {
  const view = requireView(board);
  const { entries: listed, ignored } = listEntries(view);
  const entries = sortEntries(
    [...listed, ...ignored.flatMap(({ entry }) => entry ?? [])]
      .filter(({ profile }) => !profile)
      .map((entry) => ({ ...entry, id: withoutCounter(entry.name), fileId: withoutCounter(entry.name) })),
  );
  const reported =
    board.variables.get('LoaderEntries', LOADER_GUID)?.toString('utf16le').split('\0').filter(Boolean) ?? [];
  const ids = entries.map(({ id }) => id);
  const onlyReported = reported.filter((id) => !ids.some((known) => lowerCase(known) === lowerCase(id)));
  const items = [...ids, ...onlyReported].map((id) => ({ id: lowerCase(id), counter: undefined }));
  const { chosen } = choose(items, readConfig(view, (name) => loaderVariable(board, name)).patterns);
  const selected = items.find(({ id }) => id === lowerCase(loaderVariable(board, 'LoaderEntrySelected') ?? ''));
  const marks = (index: number): string =>
    `${items[index] === chosen ? ' (default)' : ''}${items[index] === selected ? ' (selected)' : ''}`;

  const titles = titlesOf(entries);
  const found = entries.map((entry, index) => {
    const isNew = !reported.some((id) => lowerCase(id) === lowerCase(entry.id));
    return rowsOf(entry, `${titles[index]}${marks(index)}${isNew ? ' (not reported/new)' : ''}`, view);
  });
  const absent = onlyReported.map((id, index): Row[] => {
    const automatic = id.startsWith('auto-');
    return [
      ['type', automatic ? 'Automatic' : 'Reported by Boot Loader'],
      [
        'title',
        `${AUTOMATIC_TITLES[id] ?? id}${marks(entries.length + index)}${automatic ? '' : ' (reported/absent)'}`,
      ],
      ['id', id],
      ['source', ENTRIES_VARIABLE],
    ];
  });
  return [...found, ...absent].map(print).join('\n');
}
