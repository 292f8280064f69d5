// Events, timers and waiting: UEFI 2.10 sections 7.1 and 7.5. Time passes only while a program waits.
import type { Processor } from '../../cpu/index.js';
import { Ended } from '../firmware-calls.js';
import type { Guest, Service, StructureFields } from '../guest.js';

const EVT_NOTIFY_WAIT = 0x100;
const EVT_NOTIFY_SIGNAL = 0x200;
const TIMER = { Cancel: 0, Periodic: 1, Relative: 2 };
const TPL_APPLICATION = 4;
/** Time is counted in the timers' unit of 100 ns. */
const TICKS_PER_SECOND = 1e7;
const SHORTEST_TIMER = TICKS_PER_SECOND / 100;
/** A program that has looked for a key for this long, and printed nothing, waits for ever. It outlasts the boot watchdog. */
const PATIENCE = 600 * TICKS_PER_SECOND;
const EVENT: StructureFields = { Signature: 0 };

class Event {
  address = 0;
  signalled = false;
  due = Number.POSITIVE_INFINITY;
  period = 0;

  constructor(
    readonly type: number,
    readonly notify = 0,
    readonly context: bigint = 0n,
  ) {}
}

export class Clock {
  now = 0;
  priority = TPL_APPLICATION;
  /** Those that are running. */
  readonly timers = new Set<Event>();
  /** Nobody ever presses a key. */
  readonly keyEvent: number;
  private lookingSince: number | undefined;

  constructor(private readonly guest: Guest) {
    this.keyEvent = this.add(new Event(EVT_NOTIFY_WAIT));
  }

  get seconds(): number {
    return this.now / TICKS_PER_SECOND;
  }

  add(event: Event): number {
    event.address = this.guest.placeStructure('Event', EVENT, event);
    return event.address;
  }

  lookForKey(): void {
    this.lookingSince ??= this.now;
    if (this.now - this.lookingSince < PATIENCE) return;
    this.guest.ask('setBootWatchdog', 0);
    throw new Ended({ kind: 'waits-for-key' });
  }

  notePrinting(): void {
    this.lookingSince = undefined;
  }

  signal(event: Event): void {
    if (event.type & EVT_NOTIFY_SIGNAL) this.guest.cpu.call(event.notify, [event.address, event.context]);
    else event.signalled = true;
  }

  nextTimer(): Event | undefined {
    this.guest.cpu.budget -= this.timers.size;
    let next: Event | undefined;
    for (const timer of this.timers) if (!next || timer.due < next.due) next = timer;
    return next;
  }

  advanceTo(time: number): void {
    for (let timer = this.nextTimer(); timer && timer.due <= time; timer = this.nextTimer()) {
      this.stallUntil(timer.due);
      if (timer.period > 0) timer.due += timer.period;
      else this.timers.delete(timer);
      this.signal(timer);
    }
    this.stallUntil(time);
  }

  /** Whether it has been signalled, which this undoes. */
  take(event: Event): boolean {
    if (event.address === this.keyEvent) this.lookForKey();
    if (!event.signalled && event.type & EVT_NOTIFY_WAIT && event.notify)
      this.guest.cpu.call(event.notify, [event.address, event.context]);
    const { signalled } = event;
    event.signalled = false;
    return signalled;
  }

  private stallUntil(time: number): void {
    if (time > this.now) this.guest.ask('stall', (time - this.now) / TICKS_PER_SECOND);
    this.now = Math.max(time, this.now);
  }
}

const eventOf = (guest: Guest, cpu: Processor): Event => guest.objectAt(cpu.argument(0), Event);

const creation =
  (resultIndex: number): Service =>
  (guest, cpu) => {
    const event = new Event(cpu.argument32(0), cpu.argument(2), cpu.argument64(3));
    guest.memory.writeU64(cpu.argument(resultIndex), guest.part(Clock).add(event));
  };
export const CreateEvent = creation(4);
/** No group is ever signalled while a loader runs. */
export const CreateEventEx = creation(5);

export const SetTimer: Service = (guest, cpu) => {
  const [clock, event, type] = [guest.part(Clock), eventOf(guest, cpu), cpu.argument32(1)];
  if (type > TIMER.Relative) return 'EFI_INVALID_PARAMETER';
  event.due = clock.now + cpu.argument(2);
  event.period = type === TIMER.Periodic ? Math.max(SHORTEST_TIMER, cpu.argument(2)) : 0;
  if (type === TIMER.Cancel) clock.timers.delete(event);
  else clock.timers.add(event);
  return 'EFI_SUCCESS';
};

export const WaitForEvent: Service = (guest, cpu) => {
  const clock = guest.part(Clock);
  const [count, list, result] = [cpu.argument(0), cpu.argument(1), cpu.argument(2)];
  if (count === 0) return 'EFI_INVALID_PARAMETER';
  for (;;) {
    let wantsKey = false;
    for (let index = 0; index < count; index++) {
      const event = guest.objectAt(guest.memory.readPointer(list + 8 * index), Event);
      if (clock.take(event)) return guest.memory.writeU64(result, index);
      wantsKey ||= event.address === clock.keyEvent;
      cpu.budget--;
    }
    const timer = clock.nextTimer();
    if (!timer && !wantsKey) throw new Ended({ kind: 'hung', what: 'waits for an event that never comes' });
    clock.advanceTo(timer?.due ?? clock.now + PATIENCE);
  }
};

export const SignalEvent: Service = (guest, cpu) => guest.part(Clock).signal(eventOf(guest, cpu));

export const CloseEvent: Service = (guest, cpu) => {
  guest.part(Clock).timers.delete(eventOf(guest, cpu));
  guest.release(cpu.argument(0));
};

/** A program that polls a timer is waiting for it. */
export const CheckEvent: Service = (guest, cpu) => {
  const [clock, event] = [guest.part(Clock), eventOf(guest, cpu)];
  if (clock.take(event)) return 'EFI_SUCCESS';
  if (clock.timers.has(event)) clock.advanceTo(Math.min(event.due, clock.now + SHORTEST_TIMER));
  return 'EFI_NOT_READY';
};

export const RaiseTPL: Service = (guest, cpu) => {
  const clock = guest.part(Clock);
  const earlier = clock.priority;
  clock.priority = cpu.argument(0);
  return earlier;
};

export const Stall: Service = (guest, cpu) => {
  const clock = guest.part(Clock);
  clock.advanceTo(clock.now + 10 * cpu.argument(0));
};

export const SetWatchdogTimer: Service = (guest, cpu) => guest.ask('setBootWatchdog', cpu.argument(0));
