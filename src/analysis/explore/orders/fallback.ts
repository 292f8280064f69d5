// The invariant that needs no cut: if nothing more is confirmed, the device ends with a system that was.
import { lastEventOf } from '../../../board/timeline.js';
import type { Device } from '../../../device/device.js';
import { installedName } from '../../../scenario/scenario.js';
import type { Step } from '../../../scenario/schema/steps.js';
import { schemeOf } from '../../../schemes/index.js';
import { describeTrouble, mixesSystems, nameBooted, whyNothingBoots } from '../trouble.js';
import type { Violation } from '../types.js';

export const KEEPS_FALLBACK = 'keeps-fallback';

/** More than the tries of all the updates that a disk can hold. */
const MOST_BOOTS = 64;

/** The systems that have run with no update under way, now that `step` is taken. */
export function followTrust(device: Device, trusted: readonly string[], step: Step): readonly string[] {
  const others = trusted.filter((name) => name !== installedName(step));
  const system = device.lastBoot?.system;
  if (!system || others.includes(system) || describeTrouble(device)) return others;
  const state = schemeOf(device.board).readState(device.board);
  return state === 'OK' || (state === 'FAILED' && others.length === 0) ? [...others, system].sort() : others;
}

/** Starts the device again and again, and never lets a system come up, until a boot changes nothing. */
export function checkFallback(device: Device, trusted: readonly string[]): { boots: number; violation?: Violation } {
  if (trusted.length === 0) return { boots: 0 };
  let boots = 1;
  while (boots < MOST_BOOTS && device.record(() => device.bootOnce()).sectors > 0) boots++;
  const { board, lastBoot } = device;
  const system = lastBoot?.system ?? null;
  const started = lastEventOf(lastBoot, 'system-started');
  const healthy = started?.ends === 'ok' && !mixesSystems(lastBoot);
  if (healthy && trusted.includes(system ?? '')) return { boots };
  const end = started
    ? `it is left with ${nameBooted(board, lastBoot)}, which ${trusted.includes(system ?? '') ? 'does not come up any more' : 'has never passed a trial'}`
    : `nothing boots: ${whyNothingBoots(board, lastBoot)}`;
  const violation = {
    invariant: KEEPS_FALLBACK,
    outcome: { state: healthy ? 'running' : started ? 'hung' : 'no-os', system },
    detail: `if no update works, the device cannot go back to ${trusted.join(' or ')}: ${end}`,
    trail: Array.from({ length: boots }, () => ({ 'power-cycle': null })),
    later: [],
  } satisfies Violation;
  return { boots, violation };
}
