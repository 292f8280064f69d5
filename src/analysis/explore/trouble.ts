// What is wrong with a device, in words.
import type { Board } from '../../board/board.js';
import { type Boot, bootsOf, isWarning, lastEventOf, type Timeline, warningsOf } from '../../board/timeline.js';
import type { Device } from '../../device/device.js';
import { schemeOf } from '../../schemes/index.js';

export const mixesSystems = (boot: Boot | undefined): boolean => lastEventOf(boot, 'root-mismatch') !== undefined;

export function nameBooted(board: Board, boot: Boot | undefined): string {
  const choice = schemeOf(board).history.nameChoice(boot);
  return `${boot?.system ?? 'a damaged kernel'}${choice ? ` (${choice})` : ''}`;
}

export function whyNothingBoots(board: Board, boot: Boot | undefined): string {
  const stuck = lastEventOf(boot, 'firmware-stuck');
  if (stuck) return `the firmware does not come up, because ${stuck.reason}`;
  const badChoice = schemeOf(board).history.whyNothingBoots(boot);
  const failure = boot?.events.find((event) => event.type === 'load-failed' && event.volume);
  if (badChoice) return badChoice;
  if (failure?.type === 'load-failed')
    return `${failure.path} on ${failure.volume?.label} cannot be loaded, because ${failure.reason}`;
  return (
    lastEventOf(boot, 'loader-failed')?.reason ??
    lastEventOf(boot, 'stub-failed')?.reason ??
    'the firmware finds no loader'
  );
}

/** Undefined where a healthy system is running. Until the device has `settled`, a watchdog may yet end a hang. */
export function describeTrouble({ state, lastBoot, board }: Device, settled = true): string | undefined {
  if (state === 'running')
    return mixesSystems(lastBoot)
      ? `${nameBooted(board, lastBoot)} runs with the root of ${lastBoot?.root}`
      : undefined;
  if (lastBoot?.outcome !== 'started') return `nothing boots: ${whyNothingBoots(board, lastBoot)}`;
  const reason = lastEventOf(lastBoot, 'system-started')?.reason;
  const hangs = settled ? 'hangs for good' : 'hangs';
  const fate = state === 'hung' ? hangs : state === 'off' ? 'switches the device off' : 'resets for ever';
  return `${nameBooted(board, lastBoot)} starts and ${fate}${reason ? `: ${reason}` : ''}`;
}

/** Those of the steps, and those of their boots. */
export const allWarningsOf = (links: readonly Timeline[]): string[] => [
  ...warningsOf(links),
  ...bootsOf(links).flatMap(({ events }) => events.filter(isWarning).map(({ message }) => message)),
];
