// Boot events in plain words.
import { count } from '../base/text.js';
import { type Boot, type BootEvent, isWarning, type ResetCause } from '../board/timeline.js';
import { describeEnvState } from '../bootloader/config-partition.js';
import type { EnvSummary } from '../bootloader/events.js';

type EventOf<Type> = Extract<BootEvent, { type: Type }>;

function verdictOn(
  env: EnvSummary,
  index: number,
  { envs, rule, newest, booted, byDefault }: EventOf<'env-selected'>,
): string {
  const lastResort = 'no other env is usable, and then the loader takes the first, valid or not';
  if (index === newest && rule === 'in-progress')
    return index === booted
      ? `taken although an update is in progress: ${lastResort}`
      : 'passed over: an update is in progress';
  if (index === newest && rule === 'trial-failed') {
    return `its trial was never confirmed, so it has failed; ${index === booted ? `taken all the same: ${lastResort}` : 'passed over'}`;
  }
  if (index === booted && byDefault) return `taken: ${lastResort}`;
  if (index === booted && index !== newest) return 'taken as the fallback: it is the runner-up';
  if (index === booted)
    return `taken: it has the highest revision${rule === 'trial' ? ', and its one trial starts now' : ''}`;
  if (env.problem) return 'passed over';
  if (env.revision === 0) return 'passed over: revision 0 never counts';
  return env.revision === envs[booted]?.revision
    ? 'passed over: the earlier env wins a tie'
    : 'passed over: its revision is lower';
}

const ENDINGS = {
  shell: 'opens its shell',
  menu: 'opens its menu',
  key: 'waits for a key',
  prompt: 'waits at its prompt',
};
const VERSION_SOURCES = {
  option: 'as given',
  binary: 'read from the binary',
  default: 'assumed: the binary does not say',
};
const FATES = {
  ok: 'is healthy',
  hang: 'hangs',
  panic: 'panics',
  error: 'returns an error to the firmware',
  'hang-early': 'hangs before it leaves the firmware',
};

/** An event with a message explains itself. */
const EXPLANATIONS: {
  [Type in Exclude<BootEvent, { message: string }>['type']]: (event: EventOf<Type>) => string | string[];
} = {
  'gpt-damaged': ({ disk, copy, repaired }) =>
    `The ${copy} GPT of disk ${disk} is damaged or cut off; the firmware ${repaired ? 'rewrites it from' : 'uses'} the other copy.`,
  'disk-unreadable': ({ disk, reason }) => `The firmware finds no partition on disk ${disk}: ${reason}.`,
  'boot-entry': ({ name, description }) => `The firmware tries ${name} "${description}".`,
  'load-failed': ({ volume, path, status, reason }) =>
    `Cannot load "${path}"${volume ? ` from ${volume.label}` : ''}: ${reason} (${status}).`,
  'start-failed': ({ path, status, reason }) =>
    status
      ? `"${path}" loads, but cannot be started: ${reason} (${status}).`
      : `"${path}" is started although ${reason}. It is taken to crash, which resets the machine; it could also hang.`,
  'image-returned': ({ status }) => `Control returns to the firmware with ${status}.`,
  'nothing-to-boot': ({ ends }) => `The firmware has nothing more to try, and ${ENDINGS[ends]}.`,
  'firmware-stuck': ({ reason }) => `The firmware is stuck: ${reason}.`,
  capsule: ({ file, status, reason }) => `Capsule ${file}: ${reason} (${status ?? 'no result is recorded'}).`,
  'loader-started': ({ version, versionFrom, volume }) =>
    `EFI Boot Guard ${version} (${VERSION_SOURCES[versionFrom]}) starts from ${volume.label} on disk ${volume.disk}.`,
  'env-ignored': ({ volume }) =>
    `The env in ${volume.label} on disk ${volume.disk} is ignored: it is not on the boot medium.`,
  'env-count': ({ found, expected }) => `The loader finds ${count(found, 'env')}, and is built for ${expected}.`,
  'env-selected': (event) =>
    event.envs.length === 0
      ? 'With no env, the kernel path is empty.'
      : event.envs.map(
          (env, index) => `${env.volume.label} ${describeEnvState(env)}: ${verdictOn(env, index, event)}.`,
        ),
  'env-written': ({ volume, ustate, revision }) => `Written to ${volume.label}: ${ustate}, revision ${revision}.`,
  'env-not-written': ({ ustate, reason }) => `${ustate} is not written: ${reason}. The boot goes on as if it had been.`,
  'label-not-found': ({ kind, label }) =>
    `No ${kind === 'L' ? 'FAT label' : 'EFILABEL'} starts with "${label}", so the whole name is a path on the loader's own volume.`,
  'watchdog-set': ({ seconds }) =>
    seconds > 0 ? `The watchdog is armed for ${seconds} s.` : 'The watchdog stays off: its timeout is 0.',
  'watchdog-unsupported': ({ seconds, reason }) => `The env asks for a ${seconds} s watchdog, but ${reason}.`,
  'loader-failed': ({ status, reason, resets }) =>
    `The loader ${resets ? 'resets the machine to end the trial' : `exits with ${status}`}: ${reason}.`,
  'stub-started': ({ stub, commandLineFrom, ignoresArgs }) =>
    `It is a unified image with ${stub === 'systemd' ? 'systemd-stub' : "EFI Boot Guard's stub"}; the command line is ${commandLineFrom === 'image' ? "the image's own" : "the loader's"}${ignoresArgs ? ", and the env's arguments are ignored" : ''}.`,
  'stub-failed': ({ status, reason }) => `The stub ${status ? `exits with ${status}` : 'hangs'}: ${reason}.`,
  'root-mismatch': ({ kernel, root, partition }) =>
    `Mismatch: the kernel of ${kernel} mounts the root of ${root}, in ${partition}.`,
  'system-started': ({ system, ends, reason }) =>
    `${system === null ? 'The system' : `System ${system}`} ${FATES[ends]}${reason ? `: ${reason}` : ''}.`,
};

const consoleLines = (text: string): string[] =>
  text.split(/\r?\n/).flatMap((line) => (line.trim() ? `| ${line}` : []));

export const explainEvent = (event: BootEvent): string[] =>
  'message' in event
    ? [event.message, ...(event.type === 'engine-difference' ? consoleLines(event.console) : [])]
    : [(EXPLANATIONS[event.type] as (event: BootEvent) => string | string[])(event)].flat();

/** Events that a reader should see even when the scenario passes. */
export const isCaveat = (event: BootEvent): boolean =>
  isWarning(event) || event.type === 'root-mismatch' || event.type === 'firmware-chosen';

/** Events that say why a boot did not go the usual way. */
export function isTrouble(event: BootEvent): boolean {
  if (event.type === 'env-selected')
    return (event.rule !== 'newest' && event.rule !== 'trial') || event.envs.some(({ problem }) => problem);
  if (event.type === 'system-started') return event.ends !== 'ok';
  return /-(failed|stuck|stopped|unsupported|unreadable|damaged|dropped|not-\w+|count|to-boot)$/.test(event.type);
}

const CAUSES: Record<ResetCause, string> = {
  'power-on': 'power on',
  reboot: 'reboot',
  watchdog: 'watchdog reset',
  'boot-watchdog': "reset by the firmware's boot watchdog",
  panic: 'reboot after a panic',
  loader: 'reset by the loader',
  crash: 'reset after a crash',
  capsule: 'reset after capsules',
};

export function describeOutcome({ outcome, status, kernel, system }: Boot): string {
  if (outcome === 'menu') return 'the loader waits in its menu';
  if (outcome === 'firmware-menu') return 'the firmware opens its menu';
  if (!kernel) return `${outcome === 'reset' ? 'the machine resets' : 'nothing boots'}${status ? ` (${status})` : ''}`;
  const place = `disk ${kernel.disk}${kernel.partition === null ? '' : `, partition ${kernel.partition}`}`;
  return `${system ? `${system} starts: ` : 'starts '}${kernel.path} from ${kernel.label} (${place})`;
}

export const headline = (boot: Boot): string => `Boot ${boot.number} (${CAUSES[boot.cause]}): ${describeOutcome(boot)}`;

export const explainBoot = (boot: Boot): string[] => [
  ...boot.events.flatMap(explainEvent),
  ...(boot.args === null ? [] : [`Command line: ${boot.args || '(empty)'}`]),
];
