// The device's life cycle: the one place that knows what follows what.
import { assign, setup } from 'xstate';
import { LIMITS } from '../base/limits.js';
import { SECOND } from '../base/units.js';
import type { ResetCause } from '../board/timeline.js';
import type { System } from '../os/systems/system.js';
import type { AlarmName, Alarms } from './clock.js';

/** Linux writes dirty pages back after this long. */
const WRITE_BACK_DELAY = 30 * SECOND;
const BOOTS_THAT_MAKE_A_LOOP = 3;

/** How one boot goes. Times are in milliseconds. */
export interface BootSchedule {
  readonly ends: 'no-os' | 'off' | 'stuck' | 'reset' | 'up' | 'hang' | 'panic';
  readonly resetCause?: ResetCause | undefined;
  /** Since the reset. */
  readonly elapsed: number;
  readonly watchdogExpires: number | undefined;
  readonly bootWatchdogExpires: number | undefined;
  readonly watchdogTimeout: number | undefined;
  /** From the kernel's start until it is up or panics. */
  readonly after: number;
  readonly panicTimeout: number | undefined;
  readonly system: Pick<System, 'feedsWatchdog' | 'confirmAfter'> | undefined;
  /** Equal for two boots that found the device the same and did the same to it. */
  fingerprint(): string;
}

/** The machine's effects. */
export interface Hardware {
  boot(cause: ResetCause, now: number): BootSchedule;
  /** Returns whether there is an on-boot script. */
  startUserSpace(): boolean;
  /** Runs that script until it sleeps or ends. Returns the alarm that it sets, in milliseconds from now. */
  runScript(): { readonly name: AlarmName; readonly after: number } | undefined;
  confirm(): void;
  hasUnwrittenData(): boolean;
  writeBack(): void;
  shutDown(): void;
  loseMemory(): void;
}

interface Context {
  readonly hardware: Hardware;
  readonly now: number;
  readonly alarms: Alarms;
  readonly schedule: BootSchedule | undefined;
  /** The boots that ended in a reset since anybody last intervened. */
  readonly unattended: readonly string[];
}

export type DeviceEvent =
  | { type: 'power-on' | 'power-off' | 'power-cycle' | 'reboot' | 'capsule-reset' | 'intervene' }
  | { type: AlarmName | 'elapse' | 'power-cut'; at: number };

const timeOf = ({ now }: Context, event: DeviceEvent): number => ('at' in event ? event.at : now);
const later = (time: number, delay: number | undefined): number | undefined =>
  delay === undefined ? undefined : time + delay;

function causeOf({ schedule }: Context, { type }: DeviceEvent): ResetCause {
  if (type === 'reboot' || type === 'watchdog' || type === 'boot-watchdog') return type;
  if (type === 'script-reboot') return 'reboot';
  if (type === 'reset') return schedule?.resetCause ?? 'panic';
  return type === 'capsule-reset' ? 'capsule' : 'power-on';
}

function startBoot(context: Context, event: DeviceEvent): Partial<Context> {
  const start = timeOf(context, event);
  const unattended = 'at' in event && context.schedule ? [...context.unattended, context.schedule.fingerprint()] : [];
  const schedule = context.hardware.boot(causeOf(context, event), start);
  const now = start + schedule.elapsed;
  const fedByKernel = schedule.system?.feedsWatchdog === 'kernel';
  const alarms = {
    watchdog: fedByKernel ? undefined : later(start, schedule.watchdogExpires),
    'boot-watchdog': later(start, schedule.bootWatchdogExpires),
    reset: schedule.ends === 'reset' ? now : undefined,
    progress: schedule.ends === 'up' || schedule.ends === 'panic' ? now + schedule.after : undefined,
  };
  return { schedule, now, unattended, alarms };
}

function isLooping({ schedule, unattended }: Context): boolean {
  const fingerprint = schedule?.fingerprint();
  return (
    unattended.length >= LIMITS.resetsPerStep ||
    unattended.filter((past) => past === fingerprint).length + 1 >= BOOTS_THAT_MAKE_A_LOOP
  );
}

const writeBackAlarm = ({ hardware, alarms }: Context, now: number): number | undefined =>
  alarms['write-back'] ?? (hardware.hasUnwrittenData() ? now + WRITE_BACK_DELAY : undefined);

const resetUnlessLooping = [{ guard: 'looping', target: '#device.bootLoop' }, { target: '#device.firmware' }] as const;
const watchdogs = { watchdog: resetUnlessLooping, 'boot-watchdog': resetUnlessLooping };

export const deviceMachine = setup({
  types: {} as { context: Context; events: DeviceEvent; input: Hardware },
  guards: {
    looping: ({ context }) => isLooping(context),
    kernelRuns: ({ context }) => context.alarms.progress !== undefined,
    resets: ({ context }) => context.schedule?.ends === 'reset',
    nothingToBoot: ({ context }) => context.schedule?.ends === 'no-os',
    switchesOff: ({ context }) => context.schedule?.ends === 'off',
    comesUp: ({ context }) => context.schedule?.ends === 'up',
    rebootsOnPanic: ({ context }) => context.schedule?.panicTimeout !== undefined,
  },
  actions: {
    startBoot: assign(({ context, event }) => startBoot(context, event)),
    comeUp: assign(({ context, event }) => {
      const now = timeOf(context, event);
      const { hardware, schedule, alarms } = context;
      const script = hardware.startUserSpace() ? now : undefined;
      const watchdog = schedule?.system?.feedsWatchdog === 'init' ? undefined : alarms.watchdog;
      return { now, alarms: { watchdog, script, confirm: later(now, schedule?.system?.confirmAfter) } };
    }),
    panic: assign(({ context, event }) => {
      const now = timeOf(context, event);
      const { schedule, alarms } = context;
      // A kernel that was feeding the watchdog stops now.
      return {
        now,
        alarms: {
          watchdog: alarms.watchdog ?? later(now, schedule?.watchdogTimeout),
          reset: later(now, schedule?.panicTimeout),
        },
      };
    }),
    confirm: assign(({ context, event }) => {
      const now = timeOf(context, event);
      context.hardware.confirm();
      return { now, alarms: { ...context.alarms, confirm: undefined, 'write-back': writeBackAlarm(context, now) } };
    }),
    runScript: assign(({ context, event }) => {
      const now = timeOf(context, event);
      const next = context.hardware.runScript();
      const alarms = { ...context.alarms, script: undefined, 'write-back': writeBackAlarm(context, now) };
      return { now, alarms: next ? { ...alarms, [next.name]: now + next.after } : alarms };
    }),
    writeBack: assign(({ context, event }) => {
      context.hardware.writeBack();
      return { now: timeOf(context, event), alarms: { ...context.alarms, 'write-back': undefined } };
    }),
    // An effect that the next `assign` depends on must be one too: xstate runs plain actions after all of them.
    shutDown: assign(({ context }) => {
      context.hardware.shutDown();
      return {};
    }),
    stop: assign(({ context, event }) => {
      context.hardware.loseMemory();
      return { now: timeOf(context, event), alarms: {} };
    }),
    intervene: assign(({ context }) => ({
      unattended: [],
      alarms: { ...context.alarms, 'write-back': writeBackAlarm(context, context.now) },
    })),
    resumeResetting: assign(({ context }) => ({ unattended: [], alarms: { reset: context.now } })),
    elapse: assign(({ context, event }) => ({ now: Math.max(context.now, timeOf(context, event)) })),
  },
}).createMachine({
  id: 'device',
  initial: 'off',
  context: ({ input }) => ({
    hardware: input,
    now: 0,
    alarms: {},
    schedule: undefined,
    unattended: [],
  }),
  on: {
    'power-cut': '.off',
    'power-off': '.off',
    'power-cycle': '.firmware',
    'capsule-reset': '.firmware',
    intervene: { actions: 'intervene' },
    elapse: { actions: 'elapse' },
  },
  states: {
    off: { entry: 'stop', on: { 'power-on': 'firmware' } },
    firmware: {
      entry: 'startBoot',
      always: [
        { guard: 'kernelRuns', target: 'starting' },
        { guard: 'resets', target: 'resetting' },
        { guard: 'nothingToBoot', target: 'noOs' },
        { guard: 'switchesOff', target: 'off' },
        { target: 'hung' },
      ],
    },
    resetting: { on: { reset: resetUnlessLooping, ...watchdogs } },
    starting: {
      on: {
        progress: [
          { guard: 'comesUp', target: 'running', actions: 'comeUp' },
          { guard: 'rebootsOnPanic', target: 'resetting', actions: 'panic' },
          { target: 'hung', actions: 'panic' },
        ],
        watchdog: resetUnlessLooping,
      },
    },
    running: {
      on: {
        reboot: { target: 'firmware', actions: 'shutDown' },
        'power-off': { target: 'off', actions: 'shutDown' },
        confirm: { actions: 'confirm' },
        script: { actions: 'runScript' },
        'script-reboot': [
          { guard: 'looping', target: 'bootLoop', actions: 'shutDown' },
          { target: 'firmware', actions: 'shutDown' },
        ],
        'script-power-off': { target: 'off', actions: 'shutDown' },
        'write-back': { actions: 'writeBack' },
        watchdog: resetUnlessLooping,
      },
    },
    hung: { on: watchdogs },
    noOs: { on: { watchdog: resetUnlessLooping } },
    // The same boot would repeat for ever, so time passes without it being simulated.
    bootLoop: { entry: 'stop', on: { intervene: { target: 'resetting', actions: 'resumeResetting' } } },
  },
});
