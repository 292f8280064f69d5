import { type AnyActorScope, createActor, type SnapshotFrom } from 'xstate';
import { InputError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { DAY, SECOND } from '../base/units.js';
import { Board, type BoardSpec } from '../board/board.js';
import {
  type Boot,
  bootsOf,
  extend,
  firstCutAfter,
  linksOf,
  type ResetCause,
  type Timeline,
} from '../board/timeline.js';
import { type Cut, type LogEntry, replay } from '../disk/write-log.js';
import { ALARM_NAMES, nextAlarm } from './clock.js';
import { effectsOf } from './effects.js';
import { type DeviceEvent, deviceMachine } from './machine.js';

export const DEVICE_STATES = ['off', 'running', 'hung', 'no-os', 'boot-loop'] as const;
export type DeviceState = (typeof DEVICE_STATES)[number];

/** The machine's other states pass by themselves. */
const RESTING_STATES: Record<string, DeviceState> = {
  off: 'off',
  running: 'running',
  hung: 'hung',
  noOs: 'no-os',
  bootLoop: 'boot-loop',
};

/** One step as it ran, from which the state after a cut at any of its sectors can be made. */
export interface Recording {
  readonly rewind: () => void;
  readonly startedAt: number;
  readonly entries: readonly LogEntry[];
  readonly sectors: number;
  readonly links: readonly Timeline[];
}

/** The machine only assigns, so it needs no running actor. xstate's own `transition` makes this anew at each event. */
function inertScope(self: AnyActorScope['self']): AnyActorScope {
  const nothing = (): void => {};
  const unused = { logger: nothing, defer: nothing, emit: nothing, stopChild: nothing, actionExecutor: nothing };
  return { self, id: self.id, sessionId: self.sessionId, system: self.system, ...unused };
}

/** Drives the state machine: sends it events, and lets its alarms fire. */
export class Device {
  readonly board: Board;
  private readonly scope: AnyActorScope;
  /** xstate's snapshots never change, so keeping one needs no copy. */
  private current: SnapshotFrom<typeof deviceMachine>;

  constructor(spec: BoardSpec) {
    this.board = new Board(spec);
    const actor = createActor(deviceMachine, { input: effectsOf(this.board) });
    this.scope = inertScope(actor);
    this.current = actor.getSnapshot();
  }

  get state(): DeviceState {
    const { value } = this.current;
    const state = RESTING_STATES[value];
    if (!state) throw new Error(`the device has not settled: it is ${value}`);
    return state;
  }

  get lastReset(): ResetCause | undefined {
    return this.lastBoot?.cause;
  }

  get lastBoot(): Boot | undefined {
    return this.board.timeline?.lastBoot;
  }

  get boots(): Boot[] {
    return bootsOf(linksOf(this.board.timeline));
  }

  /** What is still to happen by itself. Equal for two moments that, on equal disks, go on alike. */
  get pending(): string {
    const { value, context } = this.current;
    const { script, files = [] } = this.board.session ?? {};
    const alarms = ALARM_NAMES.map((name) => (context.alarms[name] ?? Number.NaN) - context.now);
    return JSON.stringify([value, alarms, context.alarms.script === undefined ? null : script?.id, [...files]]);
  }

  /** Returns when the device is running, or stuck until time passes. */
  signal(type: Exclude<DeviceEvent, { at: number }>['type']): void {
    this.send({ type });
    this.runUntil(this.now);
  }

  /** Cycles the power, and follows nothing that comes after the firmware's run. */
  bootOnce(): Boot {
    this.send({ type: 'power-cycle' });
    return this.lastBoot as Boot;
  }

  wait(milliseconds: number): void {
    const end = this.now + milliseconds;
    if (end > LIMITS.virtualDays * DAY)
      throw new InputError(`virtual time would pass the limit of ${LIMITS.virtualDays} days`);
    this.runUntil(end);
    this.send({ type: 'elapse', at: end });
  }

  record(action: () => void): Recording {
    const { board } = this;
    const rewind = board.snapshot();
    const since = board.timeline;
    const startedAt = this.now;
    board.log.clear();
    action();
    const { entries, sectors } = board.log;
    board.log.clear();
    return { rewind, startedAt, entries, sectors, links: linksOf(board.timeline, since) };
  }

  /** Makes it as if the power had failed during that step. Returns the part of the step that happened. */
  cut(recording: Recording, cut: Cut): Recording {
    const { board } = this;
    recording.rewind();
    const entries = replay(recording.entries, cut);
    const links = recording.links.filter((link) => firstCutAfter(link) <= cut.after);
    for (const { happening, at } of links) board.timeline = extend(board.timeline, happening, at);
    this.send({ type: 'power-cut', at: Math.max(recording.startedAt, (this.lastBoot?.time ?? 0) * SECOND) });
    return { ...recording, entries, links, sectors: Math.min(cut.after, recording.sectors) };
  }

  /** Returns the function that brings this moment back, as often as it is called. */
  snapshot(): () => void {
    const restoreBoard = this.board.snapshot();
    const { current } = this;
    return () => {
      this.current = current;
      restoreBoard();
    };
  }

  private get now(): number {
    return this.current.context.now;
  }

  private send(event: DeviceEvent): void {
    this.current = deviceMachine.transition(this.current, event, this.scope);
  }

  /** Fires the alarms that are due by `end`, and later ones for as long as the device is on its way somewhere. */
  private runUntil(end: number): void {
    for (;;) {
      const { value, context } = this.current;
      const alarm = nextAlarm(context.alarms);
      if (!alarm || (value in RESTING_STATES && alarm.at > Math.max(end, context.now))) return;
      this.send({ type: alarm.name, at: Math.max(alarm.at, context.now) });
    }
  }
}
