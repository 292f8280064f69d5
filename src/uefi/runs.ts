// Remembers a program's runs by what the firmware answered. They form a tree that branches at each differing answer.
// A run that is repeated still makes every call, so its reads are traced and its writes are logged; only the machine
// code between the calls is skipped.
import { Bytes } from '../base/bytes.js';
import { ContentCache } from '../base/cache.js';
import type { PeImage } from '../formats/pe.js';
import type { Call, Firmware, ProgramEnd } from './firmware-calls.js';
import { answerFrom, runProgram } from './program.js';

/** Beyond this many, a program's steps are forgotten. */
const MOST_STEPS = 100_000;
/** Up to this size a piece is known by its content; a larger one by where it comes from, which reads nothing. */
const SMALL_PIECE = 8192;

/** What a program does next, after the answers that lead here. */
export type NextMove = { readonly printed: string } & (
  | { readonly call: Call; readonly args: readonly unknown[]; readonly next: Branches }
  | { readonly ending: ProgramEnd }
);
type Branches = Map<string, NextMove>;

const contentKeys = new ContentCache<string>(4096);
/** A piece that has been forgotten gets a new number, which costs a run and no more. */
const pieceNumbers = new ContentCache<number>(2048);
let lastPieceNumber = 0;

const keyOfPiece = (piece: Bytes) =>
  piece.size > SMALL_PIECE ? piece.key : pieceNumbers.get(piece.read().toString('latin1'), () => ++lastPieceNumber);

const keyOfBytes = (bytes: Bytes): string =>
  contentKeys.get(bytes.key, () => `[${bytes.pieces().map(keyOfPiece).join()}]`);

/** Equal keys mean equal answers. */
function keyOf(answer: unknown): string {
  if (typeof answer === 'string') return `${answer.length}"${answer}`;
  if (typeof answer !== 'object' || answer === null) return String(answer);
  if (answer instanceof Bytes) return keyOfBytes(answer);
  if (Buffer.isBuffer(answer)) return answer.toString('base64');
  let key = '{';
  for (const value of Object.values(answer)) key += `${keyOf(value)},`;
  return `${key}}`;
}

export class Runs {
  private programs = new ContentCache<{ start: Branches; steps: number }>(16);

  forget(): void {
    this.programs = new ContentCache(16);
  }

  /** `reach` is told of each step before it is taken. */
  run(pe: PeImage, firmware: Firmware, reach: (step: NextMove) => void): ProgramEnd {
    const tree = this.programs.get(pe.bytes.key, () => ({ start: new Map(), steps: 0 }));
    if (tree.steps > MOST_STEPS) Object.assign(tree, { start: new Map(), steps: 0 });
    const answers: unknown[] = [];
    let branches = tree.start;
    let key = '';
    const take = (step: Extract<NextMove, { call: Call }>): unknown => {
      const answer = answerFrom(firmware, step.call, step.args);
      branches = step.next;
      key = keyOf(answer);
      return answer;
    };

    for (let step = branches.get(key); step; step = branches.get(key)) {
      reach(step);
      if ('ending' in step) return step.ending;
      answers.push(take(step));
    }

    // An answer is new. The code runs from its start, and is given the answers so far without the calls being made again.
    const add = <Added extends NextMove>(step: Added): Added => {
      branches.set(key, step);
      tree.steps++;
      reach(step);
      return step;
    };
    let repeated = 0;
    const { ending, printed } = runProgram(pe, (call, args, printed) =>
      repeated < answers.length ? answers[repeated++] : take(add({ printed, call, args, next: new Map() })),
    );
    return repeated < answers.length ? ending : add({ printed, ending }).ending;
  }
}
