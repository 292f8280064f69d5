// Tries every order of events, shortest first, and cuts the power in the last one.
import { InputError } from '../../../base/errors.js';
import { LIMITS } from '../../../base/limits.js';
import { count } from '../../../base/text.js';
import type { Performed } from '../../../scenario/running/simulation.js';
import type { Step } from '../../../scenario/schema/steps.js';
import { schemeOf } from '../../../schemes/index.js';
import type { Baseline } from '../baseline.js';
import { USUAL_INVARIANTS } from '../invariants.js';
import type { Memories } from '../merging/memory.js';
import { sampleCuts } from '../samples.js';
import { Search } from '../search.js';
import type { CutOptions, Notes, Segment, Violation } from '../types.js';
import { describeEvent, enter, type Ledger, NEW_LEDGER, nextEvents, occasionOf } from './events.js';
import { Examples } from './examples.js';
import { checkFallback, KEEPS_FALLBACK } from './fallback.js';
import { States } from './states.js';

/** Each further event takes about this many times as long. It only serves to tell the time left. */
const GROWTH = 3;
/** Whatever goes wrong once the fallback is lost goes back to that loss, and is reported only once. */
const NO_FALLBACK = 'no fallback';

/** A state, and the first order of events that led to it. */
interface Node {
  readonly restore: () => void;
  readonly events: readonly Step[];
  readonly ledger: Ledger;
  readonly hasFallback: boolean;
}

const invariantsOf = ({ violations }: Segment): string[] =>
  violations.flatMap(({ invariant, later }) => (later.length === 0 ? invariant : []));

/** Adds a violation to the step's last cut. */
function withEnding(segments: readonly Segment[], violation: Violation): Segment[] {
  const last = segments.at(-1) as Segment;
  const before = last.from < last.to ? [{ ...last, to: last.to - 1 }] : [];
  return [...segments.slice(0, -1), ...before, { ...last, from: last.to, violations: [...last.violations, violation] }];
}

export class Orders {
  cutPoints = 0;
  states = 1;
  readonly examples = new Examples();
  private fallbackBoots = 0;
  /** Why each update was refused, or null once it has been installed. */
  private readonly refusals = new Map<string, string | null>();
  private readonly search: Search;
  private readonly seen: States<{ readonly violation?: Violation }>;
  private readonly invariants: readonly string[];

  /** The events follow the steps of `start`, which `beforeEvents` has made. */
  constructor(
    private readonly start: Baseline,
    private readonly depth: number,
    private readonly options: CutOptions,
    memories: Memories,
  ) {
    const { simulation, cycle } = start;
    const own = cycle.scenario.explore?.invariants ?? {};
    const hasEntries = schemeOf(simulation.device.board).history.entries !== undefined;
    this.invariants = [...Object.keys({ ...USUAL_INVARIANTS, ...own }), ...(hasEntries ? ['entry-stays'] : [])];
    this.search = new Search(simulation, options, own, memories);
    this.seen = new States(simulation.device);
  }

  /** A search in which no good update can be installed would pass without having checked one. */
  get failure(): string | undefined {
    const [[name, refusal] = []] = this.refusals;
    return refusal ? `${name} cannot be installed, in any order of events: ${refusal}` : undefined;
  }

  get notes(): Notes {
    const notes = this.search.takeNotes();
    return { ...notes, boots: notes.boots + this.fallbackBoots };
  }

  /** Yields, after each state, about how much of the search is done. */
  *run(): Generator<number> {
    let level = [this.root()];
    let done = 0;
    for (let left = this.depth; left > 0; left--) {
      const next: Node[] = [];
      for (const [index, node] of level.entries()) {
        for (const child of this.expand(node, left === 1)) {
          if (child && left > 1) next.push(child);
          yield (done + index) / (done + (level.length * (GROWTH ** left - 1)) / (GROWTH - 1));
        }
      }
      done += level.length;
      level = next;
    }
  }

  private root(): Node {
    const { simulation, rewind, cycle } = this.start;
    rewind();
    let ledger = NEW_LEDGER;
    for (const { step } of cycle.scenario.steps)
      if (!step.expect) ledger = enter(simulation, ledger, step, simulation.perform(step));
    const restore = simulation.snapshot();
    const { violation } = this.seen.get(ledger, () => checkFallback(simulation.device, ledger.trusted));
    return { restore, events: [], ledger, hasFallback: !violation };
  }

  /** Yields, for each event, the state that it leads to, unless that is known. */
  private *expand(node: Node, isLast: boolean): Generator<Node | undefined> {
    const { simulation } = this.start;
    node.restore();
    const events = nextEvents(simulation, node.ledger).map((event) => {
      const occasion = node.hasFallback ? occasionOf(simulation, node.ledger, event) : NO_FALLBACK;
      return { event, occasion, canTell: this.canTellMore(node, occasion) };
    });
    const blameless = events.some(({ canTell }) => canTell) ? this.brokenAt(node) : [];
    for (const { event, occasion, canTell } of events) {
      if (isLast && !canTell) continue;
      const { performed, child, violation } = this.follow(node, event);
      if (canTell)
        this.examples.add(
          { events: [...node.events, event], occasion, ...this.cut(event, performed, violation) },
          blameless,
        );
      yield child;
    }
  }

  /** False where every failure that this occasion could bring has a shorter example already. */
  private canTellMore({ events, hasFallback }: Node, occasion: string): boolean {
    const isShown = (invariant: string, laterCuts: number): boolean =>
      this.examples.hasShorter(events.length + 1, occasion, invariant, laterCuts);
    if (this.options.merge !== true || (hasFallback && !isShown(KEEPS_FALLBACK, 0))) return true;
    const levels = Array.from({ length: this.options.cuts }, (_, laterCuts) => laterCuts);
    return !levels.every((laterCuts) => this.invariants.every((invariant) => isShown(invariant, laterCuts)));
  }

  /** What is wrong even if nothing more happens, which later events are not to blame for. */
  private brokenAt({ restore, events, hasFallback }: Node): string[] {
    if (events.length === 0) return [];
    restore();
    const [idle] = this.search.scan(
      this.start.simulation.device.record(() => {}),
      0,
      0,
    );
    return [...invariantsOf(idle as Segment), ...(hasFallback ? [] : [KEEPS_FALLBACK])];
  }

  private follow(node: Node, event: Step): { performed: Performed; child?: Node; violation?: Violation } {
    const { simulation } = this.start;
    node.restore();
    const performed = simulation.perform(event);
    this.search.note(performed.links);
    if (typeof event.install === 'string' && this.refusals.get(event.install) !== null)
      this.refusals.set(event.install, performed.command?.exit ? performed.command.stderr.trim() : null);
    const ledger = enter(simulation, node.ledger, event, performed);
    let child: Node | undefined;
    const meet = (): { violation?: Violation } => {
      if (++this.states > LIMITS.states)
        throw new InputError(
          `--depth ${this.depth}: the events lead to more than the limit of ${count(LIMITS.states, 'state')}`,
        );
      const restore = simulation.snapshot();
      const { boots, violation } = checkFallback(simulation.device, ledger.trusted);
      this.fallbackBoots += boots;
      child = { restore, events: [...node.events, event], ledger, hasFallback: !violation };
      return { violation };
    };
    const { violation } = this.options.merge === true ? this.seen.get(ledger, meet) : meet();
    return { performed, child, violation };
  }

  private cut(
    event: Step,
    performed: Performed,
    lostFallback: Violation | undefined,
  ): { segments: Segment[]; ending: Segment } {
    const { search } = this;
    const { sectors, links } = performed;
    const clean = [...search.scan(performed, Math.min(1, sectors), sectors)];
    // A kernel starts only after the last sector, and the invariants may hold that against the device.
    if (links.some(({ happening, at }) => happening.kind === 'boot' && at === sectors)) {
      const [after] = [...search.scan(performed, sectors + 1, sectors + 1)] as [Segment];
      if (String(invariantsOf(after)) !== String(invariantsOf(clean.at(-1) as Segment))) clean.push(after);
    }
    const samples = sampleCuts(performed, this.options, describeEvent(event)).map((cut) =>
      search.sample(performed, cut),
    );
    for (const { cutPoints } of [...clean, ...samples]) this.cutPoints += cutPoints;
    const inOrder = lostFallback ? withEnding(clean, lostFallback) : clean;
    return { segments: [...inOrder, ...samples], ending: inOrder.at(-1) as Segment };
  }
}
