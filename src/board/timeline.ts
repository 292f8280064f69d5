// What has happened to a device.

import { type Assumption, uniqueAssumptions } from '../base/assumption.js';
import type { EntryRecord } from '../bootloader/entry-events.js';
import type { LoaderEvent } from '../bootloader/events.js';
import type { Status } from '../firmware/status.js';
import type { SystemEvent } from '../os/systems/start.js';
import type { CommandOutput } from '../shell/requests.js';

export const RESET_CAUSES = [
  'power-on',
  'reboot',
  'watchdog',
  'boot-watchdog',
  'panic',
  'loader',
  'crash',
  'capsule',
] as const;
export type ResetCause = (typeof RESET_CAUSES)[number];

export type BootEvent = LoaderEvent | SystemEvent;

/** From one reset until a kernel runs, the machine resets again, or the firmware gives up. */
export interface Boot extends Partial<EntryRecord> {
  /** Counts from 1. */
  readonly number: number;
  readonly cause: ResetCause;
  /** Virtual seconds since the simulation began. */
  readonly time: number;
  readonly outcome: 'started' | 'reset' | 'no-os' | 'menu' | 'firmware-menu';
  /** Where no kernel ran: the error that was last reported. */
  readonly status: Status | null;
  readonly kernel: {
    readonly disk: number;
    readonly partition: number | null;
    readonly label: string;
    readonly path: string;
  } | null;
  /** The command line that the kernel got. */
  readonly args: string | null;
  /** The seconds for which the loader armed it. */
  readonly watchdog: number | null;
  readonly loaderDevicePartUuid: string | null;
  /** The size of the initrd that a stub handed over. */
  readonly initrd: number | null;
  /** The section of a unified image that the device tree came from, or `firmware`. */
  readonly deviceTree: string | null;
  /** Whose kernel and whose root. */
  readonly system: string | null;
  readonly root: string | null;
  /** `binary` if any program's own machine code ran, and what it printed. */
  readonly engine: 'model' | 'binary';
  readonly console: string | null;
  readonly events: readonly BootEvent[];
}

export type Happening =
  | { readonly kind: 'boot'; readonly boot: Boot }
  | { readonly kind: 'install'; readonly system: string }
  | { readonly kind: 'confirmed' }
  | { readonly kind: 'on-boot'; readonly script: string; readonly outcome: CommandOutput }
  | { readonly kind: 'assumption'; readonly assumption: Assumption }
  | { readonly kind: 'note'; readonly message: string };

/** A list that grows at its end and never changes, so that keeping one link is a snapshot. */
export interface Timeline {
  readonly happening: Happening;
  /** How many sectors its step had written by then. */
  readonly at: number;
  readonly lastBoot: Boot | undefined;
  readonly previous: Timeline | undefined;
}

export const extend = (previous: Timeline | undefined, happening: Happening, at: number): Timeline => ({
  happening,
  at,
  previous,
  lastBoot: happening.kind === 'boot' ? happening.boot : previous?.lastBoot,
});

/** The links after `since`, oldest first. */
export function linksOf(timeline: Timeline | undefined, since?: Timeline): Timeline[] {
  const links: Timeline[] = [];
  for (let link = timeline; link && link !== since; link = link.previous) links.push(link);
  return links.reverse();
}

export const bootsOf = (links: readonly Timeline[]): Boot[] =>
  links.flatMap(({ happening }) => (happening.kind === 'boot' ? [happening.boot] : []));

/** The first cut that lets it happen. A kernel starts only after the loader's last sector. */
export const firstCutAfter = ({ happening, at }: Timeline): number => (happening.kind === 'boot' ? at + 1 : at);

export const lastEventOf = <Type extends BootEvent['type']>(boot: Boot | undefined, type: Type) =>
  boot?.events.findLast((event): event is Extract<BootEvent, { type: Type }> => event.type === type);

/** The env whose kernel the loader last went for, as it was read. */
export function bootedEnv(boot: Boot | undefined) {
  const selection = lastEventOf(boot, 'env-selected');
  return selection?.envs[selection.booted];
}

export const assumptionsOfBoot = ({ events }: Boot): Assumption[] =>
  uniqueAssumptions(events.filter((event): event is BootEvent & Assumption => 'fix' in event));

export const assumptionsOf = (links: readonly Timeline[]): Assumption[] =>
  uniqueAssumptions(
    links.flatMap(({ happening }) =>
      happening.kind === 'boot'
        ? assumptionsOfBoot(happening.boot)
        : happening.kind === 'assumption'
          ? happening.assumption
          : [],
    ),
  );

export const isWarning = (event: BootEvent): event is BootEvent & { message: string } =>
  event.type === 'warning' ||
  event.type === 'engine-difference' ||
  (event.type === 'overlay' && event.outcome !== 'applied');

export const warningsOf = (links: readonly Timeline[]): string[] =>
  links.flatMap(({ happening }) => {
    if (happening.kind !== 'on-boot') return happening.kind === 'note' ? happening.message : [];
    const { exit, stderr } = happening.outcome;
    return exit === 0 ? [] : `${happening.script} exits with ${exit}${stderr ? `: ${stderr.trim()}` : '.'}`;
  });
