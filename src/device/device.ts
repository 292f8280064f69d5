import { type Actor, createActor } from 'xstate';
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
import { nextAlarm } from './clock.js';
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

/** Drives the state machine: sends it events, and lets its alarms fire. */
export class Device {
  readonly board: Board;
  private actor: Actor<typeof deviceMachine>;

  constructor(spec: BoardSpec) {
    this.board = new Board(spec);
    this.actor = this.spawn();
  }

  get state(): DeviceState {
    const { value } = this.actor.getSnapshot();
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
    const snapshot = this.actor.getPersistedSnapshot();
    return () => {
      this.actor = this.spawn(snapshot);
      restoreBoard();
    };
  }

  private get now(): number {
    return this.actor.getSnapshot().context.now;
  }

  private spawn(
    snapshot?: ReturnType<Actor<typeof deviceMachine>['getPersistedSnapshot']>,
  ): Actor<typeof deviceMachine> {
    const actor = createActor(deviceMachine, { input: effectsOf(this.board), snapshot });
    // Without an observer xstate would throw the error again later, from a timer.
    actor.subscribe({ error: () => {} });
    return actor.start();
  }

  private send(event: DeviceEvent): void {
    this.actor.send(event);
    const { status, error } = this.actor.getSnapshot();
    if (status === 'error') throw error;
  }

  /** Fires the alarms that are due by `end`, and later ones for as long as the device is on its way somewhere. */
  private runUntil(end: number): void {
    for (;;) {
      const { value, context } = this.actor.getSnapshot();
      const alarm = nextAlarm(context.alarms);
      if (!alarm || (value in RESTING_STATES && alarm.at > Math.max(end, context.now))) return;
      this.send({ type: alarm.name, at: Math.max(alarm.at, context.now) });
    }
  }
}
