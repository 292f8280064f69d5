// What a root's own transfer files (sysupdate.d) say about the entry's counter and about making room.
import type { SysupdateSettings } from '../../board/systemd-boot-settings.js';
import type { RootFiles } from '../../os/systems/root-files.js';

/** An earlier one hides a file of the same name in a later one. */
const FOLDERS = ['/etc', '/usr/local/lib', '/usr/lib'].map((prefix) => `${prefix}/sysupdate.d`);
export const DEFAULT_TRIES = 3;
export const FILES_KEPT = 3;

/** By `Section.Key`. A key that is repeated adds words. */
type Transfer = ReadonlyMap<string, readonly string[]>;

export interface TransferFiles {
  readonly settings: SysupdateSettings;
  /** How many of them write a partition. */
  readonly partitions: number;
}

function parseTransfer(text: string): Transfer {
  const values = new Map<string, string[]>();
  let section = '';
  for (const line of text
    .replace(/\\\r?\n/g, ' ')
    .split('\n')
    .map((raw) => raw.trim())) {
    section = /^\[(\w+)\]$/.exec(line)?.[1] ?? section;
    const [, key, value] = /^(\w+)\s*=\s*(.*)$/.exec(line) ?? [];
    const name = `${section}.${key}`;
    if (key) values.set(name, value ? [...(values.get(name) ?? []), ...value.split(/\s+/)] : []);
  }
  return values;
}

/** Undefined where none of them writes an entry. `osRelease` gives the specifiers their values. */
export function readTransferFiles(
  root: Pick<RootFiles, 'list' | 'readFile'>,
  osRelease: ReadonlyMap<string, string>,
): TransferFiles | undefined {
  const paths = new Map(
    FOLDERS.toReversed().flatMap((folder) =>
      (root.list(folder) ?? []).map((name) => [name, `${folder}/${name}`] as const),
    ),
  );
  const names = [...paths.keys()].filter((name) => /\.(conf|transfer)$/.test(name)).sort();
  const last = (transfer: Transfer, key: string): string | undefined => transfer.get(key)?.at(-1);
  const transfers = names
    .map((name) => parseTransfer(root.readFile(paths.get(name) ?? '')?.toString() ?? ''))
    .filter((transfer) => transfer.size > 0);
  const entry = transfers.find((transfer) =>
    /(EFI\/Linux|loader\/entries)\/?$/i.test(last(transfer, 'Target.Path') ?? ''),
  );
  if (!entry) return undefined;

  const number = (key: string, usual: number): number => Number(/^\d{1,9}$/.exec(last(entry, key) ?? '')?.[0] ?? usual);
  const isPartition = (transfer: Transfer): boolean => last(transfer, 'Target.Type') === 'partition';
  const running = [
    ['%A', 'IMAGE_VERSION'],
    ['%w', 'VERSION_ID'],
    ['%B', 'BUILD_ID'],
  ].flatMap(([specifier, key = '']) => (osRelease.get(key) ? specifier : []));
  const protects = (transfer: Transfer): boolean =>
    (transfer.get('Transfer.ProtectVersion') ?? []).some((word) => running.includes(word));
  const mode = Number.parseInt(last(entry, 'Target.Mode') ?? '644', 8);
  return {
    partitions: transfers.filter(isPartition).length,
    settings: {
      tries: entry.get('Target.MatchPattern')?.[0]?.includes('@l') ? number('Target.TriesLeft', DEFAULT_TRIES) : false,
      'instances-max': Math.max(2, number('Target.InstancesMax', FILES_KEPT)),
      'protect-running': transfers.every(protects),
      'entry-first': transfers.slice(transfers.indexOf(entry)).some(isPartition),
      'read-only': (mode & 0o222) === 0 || /^(1|yes|y|true|t|on)$/i.test(last(entry, 'Target.ReadOnly') ?? ''),
    },
  };
}
