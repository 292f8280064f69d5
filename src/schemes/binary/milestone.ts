// The points at which a loader gives up control, and at which its machine code is compared with its port.
import type { Bytes } from '../../base/bytes.js';
import { count } from '../../base/text.js';
import type { Board } from '../../board/board.js';
import { PART_UUID_VARIABLE } from '../../bootloader/loader-interface.js';
import type { BootServices, Exit } from '../../firmware/boot-services.js';
import type { LoadedImage } from '../../firmware/load-image.js';
import type { Variable } from '../../formats/variable-store.js';

export type Milestone =
  | { readonly kind: 'start'; readonly image: LoadedImage; readonly loadOptions: string }
  | Exclude<Exit, { kind: 'kernel' }>;

/** A milestone, and the machine as the loader leaves it. */
export interface Result {
  readonly milestone: Milestone;
  readonly watchdog: number | undefined;
  readonly initrd: Bytes | undefined;
  readonly deviceTree: Buffer | undefined;
  readonly disks: readonly Bytes[];
  readonly stored: ReadonlyMap<string, Variable>;
  readonly volatile: ReadonlyMap<string, Variable>;
}

export const resultAt = (milestone: Milestone, services: BootServices, { disks, variables }: Board): Result => ({
  milestone,
  watchdog: services.watchdog?.seconds,
  initrd: services.initrd,
  deviceTree: services.deviceTree?.data,
  disks: disks.map(({ contents }) => contents),
  stored: variables.stored,
  volatile: variables.volatile,
});

const WORDS = {
  hung: 'hangs',
  menu: 'waits for a key',
  off: 'switches the machine off',
  loader: 'resets the machine',
  capsule: 'resets the machine',
  crash: 'crashes',
  watchdog: 'is stopped by the watchdog',
  'boot-watchdog': 'is stopped by the boot watchdog',
};

export function describeMilestone(milestone: Milestone): string {
  if (milestone.kind === 'returned') return `exits with ${milestone.status}`;
  if (milestone.kind !== 'start') return WORDS[milestone.kind === 'reset' ? milestone.cause : milestone.kind];
  const { image, loadOptions } = milestone;
  const options = loadOptions === '' ? 'no arguments' : `the arguments "${loadOptions}"`;
  return `starts "${image.path}" from ${image.volume.ref.label} on disk ${image.volume.ref.disk}, with ${options}`;
}

/** A path can be spelt in several ways, so images are compared by where they come from. */
export function sameMilestone(a: Milestone, b: Milestone): boolean {
  if (a.kind !== 'start' || b.kind !== 'start') return describeMilestone(a) === describeMilestone(b);
  return (
    a.loadOptions === b.loadOptions && a.image.volume === b.image.volume && a.image.pe.bytes.equals(b.image.pe.bytes)
  );
}

const equal = <Data extends { equals(other: Data): boolean }>(a: Data | undefined, b: Data | undefined): boolean =>
  a && b ? a.equals(b) : a === b;

export const sameDisks = (a: Result, b: Result): boolean => a.disks.every((disk, index) => equal(disk, b.disks[index]));

/** A real loader publishes more volatile variables than its port, and those that nothing reads do not count. */
function differingVariables(binary: Result, port: Result, before: Result['volatile']): string[] {
  const setByPort = [...port.volatile].filter(([key, variable]) => variable !== before.get(key)).map(([key]) => key);
  const differing = (kind: 'stored' | 'volatile', keys: Iterable<string>): string[] =>
    [...new Set(keys)].flatMap((key) => {
      const [a, b] = [binary[kind].get(key), port[kind].get(key)];
      return equal(a?.data, b?.data) ? [] : ((a ?? b) as Variable).name;
    });
  return [
    ...differing('stored', [...binary.stored.keys(), ...port.stored.keys()]),
    ...differing('volatile', [...setByPort, PART_UUID_VARIABLE.join('-')]),
  ];
}

const describeWatchdog = ({ watchdog }: Result): string =>
  watchdog === undefined ? 'leaves the watchdog off' : `arms the watchdog for ${watchdog} s`;

export const contrast = (binary: string, port: string): string => `it ${binary}, where the port ${port}`;

/** Each is a clause about the binary. `before` are the volatile variables that both found. */
export function differencesOf(binary: Result, port: Result, before: Result['volatile']): string[] {
  const variables = differingVariables(binary, port, before);
  const starts = binary.milestone.kind === 'start' && port.milestone.kind === 'start';
  return [
    !sameMilestone(binary.milestone, port.milestone) &&
      contrast(describeMilestone(binary.milestone), describeMilestone(port.milestone)),
    !sameDisks(binary, port) && 'it leaves other bytes on the disks',
    binary.watchdog !== port.watchdog && contrast(describeWatchdog(binary), describeWatchdog(port)),
    variables.length > 0 && `it differs in ${count(variables.length, 'variable')}: ${variables.join(', ')}`,
    starts && !equal(binary.initrd, port.initrd) && 'it hands over another initrd',
    starts && !equal(binary.deviceTree, port.deviceTree) && 'it hands over another device tree',
  ].filter((clause) => clause !== false);
}
