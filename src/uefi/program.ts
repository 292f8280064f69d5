// Runs a program's machine code from its entry point to its end.
import { ContentCache } from '../base/cache.js';
import { LIMITS } from '../base/limits.js';
import { MIB } from '../base/units.js';
import { type Architecture, CpuStop, Memory } from '../cpu/index.js';
import type { PeImage } from '../formats/pe.js';
import { relocate } from '../formats/pe-load.js';
import { type AskFirmware, type Call, Ended, type Firmware, type ProgramEnd } from './firmware-calls.js';
import { describeAddress, Guest, hex, IMAGE_BASE } from './guest.js';
import { PAGE } from './heap.js';
import { returning } from './services/images.js';
import { setUpSystem } from './system-table.js';

/** In instructions. It bounds the length of a remembered run. */
const CALL_COST = 2000;
/** Until something changes, these give the same answer again. */
const ENQUIRIES = new Set<Call>(['describeVolume', 'open', 'list', 'getVariable', 'listVariables', 'remark']);
const CHANGES = new Set<Call>(['write', 'writeBlocks', 'change', 'remove', 'setVariable', 'startImage']);

export const canRun = ({ arch }: PeImage): boolean => arch === 'x64' || arch === 'aa64';

/** Takes one call to the firmware, with what was printed since the last. */
export type Listener = (call: Call, args: readonly unknown[], printed: string) => unknown;

export const answerFrom = (firmware: Firmware, call: Call, args: readonly unknown[]): unknown =>
  (firmware[call] as (...args: readonly unknown[]) => unknown)(...args);

const loadedImages = new ContentCache<Buffer>(2);
/** One is in use for each program that has started another. */
const idleMemories: Memory[] = [];

function endingOf({ outcome }: CpuStop): ProgramEnd {
  const where = `at ${describeAddress(outcome.pc)}`;
  switch (outcome.kind) {
    case 'unknown-instruction':
      return {
        kind: 'not-modelled',
        what: `has the instruction ${outcome.bytes}${outcome.name ? ` (${outcome.name})` : ''} ${where}`,
      };
    case 'fault':
      return { kind: 'crashed', what: `tries to ${outcome.access} address ${hex(outcome.address)} ${where}` };
    case 'exception':
      return { kind: 'crashed', what: `raises an exception (${outcome.name}) ${where}` };
    case 'halt':
      return { kind: 'hung', what: `halts the processor ${where}` };
    case 'budget':
      return { kind: 'out-of-instructions' };
  }
}

function enter(guest: Guest, pe: PeImage): ProgramEnd {
  const { memory, heap, cpu } = guest;
  if (pe.sizeOfImage > memory.limit / 2)
    return { kind: 'not-modelled', what: `is larger than ${LIMITS.guestMemoryMiB / 2} MiB in memory` };
  heap.allocate(pe.sizeOfImage, PAGE);
  const image = loadedImages.get(pe.bytes.key, () => relocate(pe, IMAGE_BASE).read());
  memory.write(IMAGE_BASE, image);
  const text = pe.sections.find(
    ({ virtualAddress: start, virtualSize }) => start <= pe.entryPoint && pe.entryPoint < start + virtualSize,
  );
  if (text && text.virtualAddress + text.virtualSize <= image.length)
    memory.declareProgram(IMAGE_BASE + text.virtualAddress, text.virtualSize, image);
  try {
    setUpSystem(guest, pe.sizeOfImage);
    return returning(cpu.call(IMAGE_BASE + pe.entryPoint, [guest.imageHandle, guest.systemTable]));
  } catch (error) {
    if (error instanceof Ended) return error.ending;
    if (error instanceof CpuStop) return endingOf(error);
    throw error;
  }
}

/** The result depends on nothing but the image and the listener's answers. What the listener throws passes through. */
export function runProgram(pe: PeImage, listener: Listener): { ending: ProgramEnd; printed: string } {
  const memory = idleMemories.pop() ?? new Memory(LIMITS.guestMemoryMiB * MIB);
  const known = new Map<string, unknown>();
  let guest: Guest | undefined;
  let printed = '';
  let room: number = LIMITS.consoleBytes;

  const print = (text: string): void => {
    printed += text.slice(0, room);
    room = Math.max(0, room - text.length);
  };
  const ask = (call: Call, ...args: unknown[]): unknown => {
    const changes = CHANGES.has(call) || (call === 'open' && args[2] === 'create');
    const key = !changes && ENQUIRIES.has(call) ? `${call}\0${args.join('\0')}` : undefined;
    if (key !== undefined && known.has(key)) return known.get(key);
    if (guest && guest.cpu.budget <= 0) throw new Ended({ kind: 'out-of-instructions' });
    if (guest) guest.cpu.budget -= CALL_COST;
    if (changes) known.clear();
    const text = printed;
    printed = '';
    const answer = listener(call, args, text);
    if (key !== undefined) known.set(key, answer);
    return answer;
  };

  try {
    guest = new Guest(pe.arch as Architecture, memory, ask as AskFirmware, print);
    const ending = enter(guest, pe);
    return { ending, printed };
  } finally {
    memory.reset();
    idleMemories.push(memory);
  }
}
