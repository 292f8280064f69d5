// Runs a program's machine code in a boot. Its answer stands; a port only explains it.
import { getOrCreate } from '../../base/cache.js';
import type { Board } from '../../board/board.js';
import type { LoaderEvent } from '../../bootloader/events.js';
import type { LoaderSettings } from '../../bootloader/programs.js';
import type { StubContext } from '../../bootloader/stubs.js';
import type { Exit } from '../../firmware/boot-services.js';
import type { LoadedImage } from '../../firmware/load-image.js';
import type { Refusal, Status } from '../../firmware/status.js';
import type { Handover, Remark } from '../../uefi/firmware-calls.js';
import { Front, type Observer } from '../../uefi/front.js';
import { type NextMove, Runs } from '../../uefi/runs.js';
import type { BootScheme } from '../scheme.js';
import { ABSENT_PROTOCOL, changeEvent, conclude, remarkEvent, unflushedEvent } from './account.js';
import {
  contrast,
  describeMilestone,
  differencesOf,
  type Milestone,
  resultAt,
  sameDisks,
  sameMilestone,
} from './milestone.js';
import { interruptionOf, rehearse, snapshot } from './rehearsal.js';

export type BinaryExit =
  | Exit
  /** It is a kernel itself. */
  | { readonly kind: 'left-boot-services' }
  /** `undone` where the machine is again as the program found it. */
  | { readonly kind: 'not-modelled'; readonly what: string; readonly undone: boolean };

/** The port's events that fit, and how the binary differs from it. */
interface Explanation {
  readonly events: readonly LoaderEvent[];
  readonly differences: readonly string[];
}

/** The binary's account has its own word on these. */
const ACCOUNTED = new Set(['watchdog-set', 'watchdog-unsupported', 'load-failed', 'loader-failed', 'warning']);

const runsBySettings = new WeakMap<LoaderSettings, Runs>();
/** A step follows from all that the firmware has answered, and a port asks for nothing else. */
const explanations = new WeakMap<NextMove, Explanation | null>();

/** Each device has its own, since their explanations depend on its settings. */
export const runsOf = ({ spec }: Board): Runs => getOrCreate(runsBySettings, spec.loader, () => new Runs());

/** Unwinds a program that we leave in the middle of a call. */
class Left {
  constructor(readonly exit: BinaryExit) {}
}

class BinaryRun implements Observer {
  private readonly front: Front;
  private readonly rewind: () => void;
  private readonly ran: { type: 'binary-ran'; message: string; console: string };
  /** Since the last milestone. */
  private account: LoaderEvent[] = [];
  private readonly note = (event: LoaderEvent): void => void this.account.push(event);
  private readonly returns: Exit[] = [];
  private step: NextMove | undefined;
  private inChild = false;

  constructor(
    private readonly context: StubContext,
    private readonly board: Board,
    /** Dropped once the binary has gone another way. */
    private scheme: BootScheme | undefined,
  ) {
    this.front = new Front(context.services, context.image, context.loadOptions, this);
    this.rewind = snapshot(board, context.services);
    const { path, volume } = context.image;
    this.ran = { type: 'binary-ran', message: `The machine code of ${path} on ${volume.ref.label} runs.`, console: '' };
  }

  run(): BinaryExit {
    const { image, services } = this.context;
    const { emit } = services;
    services.emit = this.note;
    try {
      const ending = runsOf(this.board).run(image.pe, this.front, (step) => {
        this.step = step;
        this.ran.console += step.printed;
      });
      if (ending.kind === 'not-modelled') {
        const undone = this.returns.length === 0;
        if (undone) this.rewind();
        return { kind: 'not-modelled', what: ending.what, undone };
      }
      if (ending.kind === 'left-boot-services') {
        this.report(null);
        return { kind: 'left-boot-services' };
      }
      const [exit, ...events] = conclude(ending);
      this.account.push(...events);
      if (exit.kind === 'returned') this.noteStatus(exit.status);
      this.reach(exit);
      return exit;
    } catch (error) {
      if (error instanceof Left) return error.exit;
      const interruption = interruptionOf(error);
      if (interruption) this.report(this.inChild ? null : this.explain(interruption));
      throw error;
    } finally {
      services.emit = emit;
    }
  }

  changed(what: string, refusal: Refusal | undefined): void {
    this.note(changeEvent(what, refusal));
  }

  armed(seconds: number): void {
    this.note({ type: 'watchdog-set', seconds });
  }

  remarked(what: Remark, detail: string): void {
    const hasPort = this.scheme && this.returns.length === 0 && this.board.spec.loader.engine === 'auto';
    // What lies at address 0 on this board is unknown, so the code's answer would be no better than the port's.
    if (what === 'null-pointer' && hasPort) {
      this.rewind();
      throw new Left({ kind: 'not-modelled', what: 'follows a null pointer', undone: true });
    }
    this.note(remarkEvent(what, detail));
  }

  start(image: LoadedImage, { loadOptions, hasOwnProtocols, ...handed }: Handover): Status {
    const { services, emit } = this.context;
    const { initrd, deviceTree } = services;
    services.initrd = handed.initrd ?? initrd;
    services.deviceTree = handed.deviceTree ?? deviceTree;
    const milestone = { kind: 'start', image, loadOptions } as const;
    this.note({ type: 'program-starts', message: `The program ${describeMilestone(milestone)}.` });
    if (hasOwnProtocols) {
      this.note({
        type: 'assumption',
        code: 'protocol-unused',
        message: `${this.context.image.path} installs protocols, which what it starts is taken not to use.`,
        fix: 'Check this boot with `ebgsim crosscheck`.',
      });
    }
    this.reach(milestone);

    services.emit = emit;
    this.inChild = true;
    const exit = services.startImage(image, loadOptions);
    if (exit.kind !== 'returned') throw new Left(exit);
    this.inChild = false;
    Object.assign(services, { emit: this.note, initrd, deviceTree });
    this.returns.push(exit);
    return exit.status;
  }

  /** A status that is only passed on is not the program's own failure. */
  private noteStatus(status: Status): void {
    const last = this.returns.at(-1);
    if (status === 'EFI_SUCCESS' || (last?.kind === 'returned' && last.status === status)) return;
    const failed = this.account.findLast((event) => event.type === 'load-failed')?.status === status;
    const reason = failed ? 'the image cannot be loaded' : 'its console may say why';
    this.note({ type: 'loader-failed', status, reason, resets: false });
  }

  private reach(milestone: Milestone): void {
    this.report(getOrCreate(explanations, this.step as NextMove, () => this.explain(milestone)));
  }

  private explain(milestone: Milestone): Explanation | null {
    const { context, board, scheme, returns } = this;
    if (!scheme) return null;
    const binary = resultAt(milestone, context.services, board);
    const resume = snapshot(board, context.services);
    this.rewind();
    const { volatile } = board.variables;
    const rehearsal = rehearse(scheme, context, board, returns);
    resume();
    if (!rehearsal) return null;
    const port = rehearsal.result;
    const agree = sameMilestone(milestone, port.milestone);
    // What a child did to the machine is not rehearsed, so after one only the milestone can be compared.
    const differences =
      returns.length === 0
        ? differencesOf(binary, port, volatile)
        : agree
          ? []
          : [contrast(describeMilestone(milestone), describeMilestone(port.milestone))];
    // What the port had to assume, the binary has settled.
    const events = rehearsal.events.filter(({ type }) => type !== 'assumption');
    if (differences.length === 0) return { events, differences };
    const sameChoice =
      sameDisks(binary, port) && (agree || (milestone.kind !== 'start' && port.milestone.kind !== 'start'));
    return {
      events: events.filter(({ type }) => (sameChoice ? !ACCOUNTED.has(type) : type === 'loader-started')),
      differences,
    };
  }

  private report(explanation: Explanation | null): void {
    const { emit } = this.context;
    const fits = explanation?.differences.length === 0;
    for (const file of this.front.unflushed.values()) this.note(unflushedEvent(file));
    this.front.unflushed.clear();
    if (this.returns.length === 0 && !this.inChild) emit(this.ran);
    for (const event of explanation?.events ?? []) emit(event);
    for (const event of this.account) {
      if (!fits || (event.type === 'assumption' && event.code !== ABSENT_PROTOCOL)) emit(event);
    }
    this.account = [];
    if (explanation && !fits) {
      const message = `The binary does not do what our port of ${this.scheme?.name} does, and its answer stands: ${explanation.differences.join('; ')}.`;
      emit({ type: 'engine-difference', message, console: this.ran.console });
    }
    if (!fits) this.scheme = undefined;
  }
}

/** `scheme` is the one whose port is compared with it. */
export const runBinary = (context: StubContext, board: Board, scheme: BootScheme | undefined): BinaryExit =>
  new BinaryRun(context, board, scheme).run();
