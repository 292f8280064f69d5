// What a real boot did, read from the firmware's and the loader's console messages.

import type { Boot } from '../../board/timeline.js';
import { PROBE_CLOSING, PROBE_OPENING } from '../../bootloader/stand-ins.js';
import type { QemuResult } from './qemu.js';

/** A stub that fails says so well within this time, and our probe prints sooner still. */
const KERNEL_GRACE_MS = 2000;
const GAVE_UP = /UEFI Interactive Shell|No bootable option|Boot Manager Menu|Select Language|\n=> $/;
const STARTING = /^Starting (.*?)(?: with watchdog set to \d+ seconds)? \.\.\.$/m;
const FAILURE = /^(?:ERROR: |Unified kernel stub: ).*\(([A-Z][a-z][A-Za-z ]*)\)\.$/gm;

/** What OVMF says of a loader that has returned. */
const RETURNED = /^BdsDxe: failed to start Boot\w+ (?!"EFI Internal Shell").*: ([A-Z][A-Za-z ]*)$/gm;

export interface RealBoot {
  /** `unknown` where the console does not say, as with a loader that is built to be silent. */
  readonly outcome: Boot['outcome'] | 'unknown';
  readonly status: string | null;
  /** The rest is undefined where the console does not say. */
  readonly loaderVersion?: string | undefined;
  readonly kernelFile?: string | undefined;
  /** Of the partition that a label chose. */
  readonly partitionGuid?: string | undefined;
  /** What the loader passed on, and what a probe kernel got. */
  readonly loaderArgs?: string | undefined;
  readonly probeArgs?: string | undefined;
  readonly watchdog?: number | null | undefined;
}

/** The messages of the loader's last run. */
const lastRun = (text: string): string => text.slice(Math.max(0, text.lastIndexOf('Boot medium: ')));

function kernelTookOver(text: string): boolean {
  const after = lastRun(text).split(STARTING)[2];
  return (
    after !== undefined && !/\([A-Z][A-Za-z ]+\)\.\n|failed to start|Application failed|Synchronous Abort/.test(after)
  );
}

export const kernelFileOf = (text: string): string | undefined => STARTING.exec(lastRun(text))?.[1];

export function timeLeft(text: string): number | undefined {
  if (GAVE_UP.test(text)) return 0;
  return kernelTookOver(text) ? KERNEL_GRACE_MS : undefined;
}

/** The timeout of the last run of the loader that got as far as arming the watchdog. */
function armedTimeout(text: string): number | null | undefined {
  const runs = text.split('Boot medium: ').slice(1);
  if (runs.length === 0) return text.includes(PROBE_OPENING) || text.includes('failed to start') ? undefined : null;
  const armed = runs
    .filter((run) => !run.includes('Cannot probe watchdog'))
    .map((run) => Number(/^ timeout: (\d+) seconds/m.exec(run)?.[1] ?? 0));
  return armed.findLast((seconds) => seconds > 0) ?? null;
}

export function readConsole({ console: text, ended }: QemuResult): RealBoot {
  const probeAt = text.indexOf(PROBE_OPENING);
  const probeArgs = probeAt < 0 ? undefined : text.slice(probeAt + PROBE_OPENING.length).split(PROBE_CLOSING)[0];
  // A test kernel may just return, after which the firmware gives up although the kernel did start.
  const started = ended === 'kernel' || probeArgs !== undefined || kernelTookOver(text);
  const outcome = started ? 'started' : GAVE_UP.test(text) ? 'no-os' : ended === 'exit' ? 'reset' : 'unknown';
  const words = started ? undefined : ([...text.matchAll(FAILURE)].at(-1) ?? [...text.matchAll(RETURNED)].at(-1))?.[1];
  const run = lastRun(text);
  return {
    outcome,
    status: words ? `EFI_${words.toUpperCase().replaceAll(' ', '_').replace('_POLICY', '')}` : null,
    loaderVersion: /^EFI Boot Guard v(\d+\.\d+)/m.exec(text)?.[1],
    kernelFile: kernelFileOf(text),
    partitionGuid: /Full path for kernel is: .*HD\(.*?([0-9A-F]{8}-[0-9A-F-]{27})/i.exec(run)?.[1]?.toUpperCase(),
    loaderArgs: /^ args: (.*)$/m.exec(run)?.[1],
    probeArgs,
    watchdog: armedTimeout(text),
  };
}
