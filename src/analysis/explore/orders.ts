// Tries every order of events, shortest first, and cuts the power in the last one.
import { InputError } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { count } from '../../base/text.js';
import { describeStep } from '../../scenario/describe.js';
import { installedName } from '../../scenario/scenario.js';
import type { Step } from '../../scenario/schema/steps.js';
import type { Performed } from '../../scenario/simulation.js';
import { schemeOf } from '../../schemes/index.js';
import { Baseline } from './baseline.js';
import { enter, type Ledger, NEW_LEDGER, nextEvents } from './events.js';
import { checkFallback, KEEPS_FALLBACK } from './fallback.js';
import type { Searched } from './groups.js';
import { POWER_ON } from './recovery.js';
import { sampleCuts } from './samples.js';
import { Search, violationKey } from './search.js';
import { States } from './states.js';
import type { ExploreOptions, Notes, Segment, Violation } from './types.js';

/** Each event leads to about this many times as many states. It only serves to tell the time left. */
const GROWTH = 3;

/** A state, and the first order of events that led to it. */
interface Node {
  readonly restore: () => void;
  readonly events: readonly Step[];
  readonly ledger: Ledger;
  /** What is wrong even if nothing more happens, which later events are not to blame for. */
  readonly broken: readonly string[];
}

/** The shortest order that shows one kind of failure. */
interface Example {
  readonly events: readonly Step[];
  readonly segments: readonly Segment[];
  readonly violation: Violation;
  /** It is still there when the last event has finished. */
  readonly lasts: boolean;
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
  states = 0;
  private fallbackBoots = 0;
  /** Why each update was refused, or null once it has been installed. */
  private readonly refusals = new Map<string, string | null>();
  private readonly search: Search;
  private readonly seen: States<{ readonly violation?: Violation }>;
  private readonly examples = new Map<string, Example>();

  /** The events follow the steps of `start`, whose systems are those of `systemsFor`. */
  constructor(
    private readonly start: Baseline,
    private readonly depth: number,
    private readonly options: ExploreOptions,
  ) {
    this.search = new Search(start.simulation, options, start.cycle.scenario.explore?.invariants ?? {});
    this.seen = new States(start.simulation.device);
  }

  /** Yields, after each event, about how much of the search is done. */
  *run(): Generator<number> {
    let level = [this.root()];
    let done = 0;
    for (let left = this.depth; left > 0; left--) {
      const next: Node[] = [];
      for (const [index, node] of level.entries()) {
        node.restore();
        for (const event of nextEvents(this.start.simulation, node.ledger)) {
          const child = this.follow(node, event);
          if (child && left > 1) next.push(child);
          yield (done + index) / (done + (level.length * (GROWTH ** left - 1)) / (GROWTH - 1));
        }
      }
      done += level.length;
      level = next;
    }
  }

  /** What it has found so far: one scenario for each order that is an example, named with `prefix`. */
  finish(prefix: string): { searched: Searched[]; notes: Notes } {
    const { cycle, simulation, rewind } = this.start;
    const examples = [...this.examples.values()].sort((a, b) => a.events.length - b.events.length);
    const searched = examples
      .filter(({ events }, index) => examples.findIndex((other) => other.events === events) === index)
      .map(({ events, segments }): Searched => {
        const keys = examples.flatMap((other) => (other.events === events ? violationKey(other.violation) : []));
        // The other violations have a shorter example.
        const shown = segments.flatMap((segment) => {
          const violations = segment.violations.filter((violation) => keys.includes(violationKey(violation)));
          return violations.length > 0 || segment.violations.length === 0 ? { ...segment, violations } : [];
        });
        const steps = [...cycle.scenario.steps];
        rewind();
        const before = new Baseline(cycle, simulation, this.options.cuts);
        for (const step of [...((before.steps.at(-1)?.result.state ?? 'off') === 'off' ? [POWER_ON] : []), ...events]) {
          const { exit } = simulation.perform(step).command ?? {};
          const number = (steps.at(-1)?.number ?? 0) + 1;
          steps.push(
            ...[step, ...(exit ? [{ expect: { exit } }] : [])].map((item) => ({ step: item, number, line: 0 })),
          );
        }
        rewind();
        const scenario = { ...cycle.scenario, name: prefix + events.map(describeEvent).join(', '), steps };
        const baseline = new Baseline({ scenario, shared: 0 }, simulation, this.options.cuts);
        return { baseline, segments: new Map([[steps.findLastIndex(({ step }) => !step.expect), shown]]) };
      });
    const notes = this.search.takeNotes();
    return { searched, notes: { ...notes, boots: notes.boots + this.fallbackBoots } };
  }

  /** A search in which no good update can be installed would pass without having checked one. */
  get failure(): string | undefined {
    const [[name, refusal] = []] = this.refusals;
    return refusal ? `${name} cannot be installed, in any order of events: ${refusal}` : undefined;
  }

  private root(): Node {
    const { simulation, rewind, cycle } = this.start;
    rewind();
    let ledger = NEW_LEDGER;
    for (const { step } of cycle.scenario.steps)
      if (!step.expect) ledger = enter(simulation, ledger, step, simulation.perform(step));
    if (simulation.device.state === 'off') ledger = enter(simulation, ledger, POWER_ON, simulation.perform(POWER_ON));
    const root = { restore: simulation.snapshot(), events: [], ledger, broken: [] };
    this.seen.get(ledger, () => ({}));
    this.states = 1;
    return root;
  }

  /** Returns the state that the event leads to, unless that is known. */
  private follow(node: Node, event: Step): Node | undefined {
    const { simulation } = this.start;
    const { device } = simulation;
    node.restore();
    const occasion = this.occasionOf(node, event);
    const performed = simulation.perform(event);
    this.search.note(performed.links);
    if (typeof event.install === 'string' && this.refusals.get(event.install) !== null)
      this.refusals.set(event.install, performed.command?.exit ? performed.command.stderr.trim() : null);
    const ledger = enter(simulation, node.ledger, event, performed);
    let restore: Node['restore'] | undefined;
    const meet = () => {
      if (++this.states > LIMITS.states)
        throw new InputError(
          `--depth ${this.depth}: the events lead to more than the limit of ${count(LIMITS.states, 'state')}`,
        );
      restore = simulation.snapshot();
      const checked = checkFallback(device, ledger.trusted);
      this.fallbackBoots += checked.boots;
      return checked;
    };
    const { violation } = this.options.merge ? this.seen.get(ledger, meet) : meet();

    const events = [...node.events, event];
    const clean = this.cutEverywhere(performed);
    const segments = violation ? withEnding(clean, violation) : clean;
    const broken = invariantsOf(segments.at(-1) as Segment);
    const samples = sampleCuts(performed, this.options, describeStep(event)).map((cut) =>
      this.search.sample(performed, cut),
    );
    for (const { cutPoints } of [...clean, ...samples]) this.cutPoints += cutPoints;
    this.keepExamples(node, occasion, events, [...segments, ...samples], segments.at(-1) as Segment);
    return restore && { restore, events, ledger, broken };
  }

  /** The last segment says how the finished event ends. */
  private cutEverywhere(performed: Performed): Segment[] {
    const { sectors, links } = performed;
    const segments = [...this.search.scan(performed, Math.min(1, sectors), sectors)];
    // A kernel starts only after the last sector, and the invariants may hold that against the device.
    if (!links.some(({ happening, at }) => happening.kind === 'boot' && at === sectors)) return segments;
    const [after] = [...this.search.scan(performed, sectors + 1, sectors + 1)] as [Segment];
    return String(invariantsOf(after)) === String(invariantsOf(segments.at(-1) as Segment))
      ? segments
      : [...segments, after];
  }

  /** Two failures are of one kind if the same invariant breaks on the same occasion. */
  private occasionOf({ ledger, broken }: Node, event: Step): string {
    if (broken.includes(KEEPS_FALLBACK)) return 'with no fallback';
    const { board } = this.start.simulation.device;
    const state = schemeOf(board).readState(board);
    if (!event.install)
      return event.confirm === null || event.acknowledge === null ? `${describeStep(event)} in ${state}` : 'boot';
    return state === 'INSTALLED' || state === 'TESTING' ? `install in ${state}` : ledger.retrying ? 'retry' : 'install';
  }

  private keepExamples(
    node: Node,
    occasion: string,
    events: readonly Step[],
    segments: readonly Segment[],
    last: Segment,
  ): void {
    for (const segment of [last, ...segments]) {
      for (const violation of segment.violations) {
        if (node.broken.includes(violation.invariant)) continue;
        const kind = JSON.stringify([violation.invariant, violation.later.length, occasion]);
        const known = this.examples.get(kind);
        const lasts = segment === last;
        if (!known || (known.events.length === events.length && lasts && !known.lasts))
          this.examples.set(kind, { events, segments, violation, lasts });
      }
    }
  }
}

function describeEvent(event: Step): string {
  if (typeof event.install === 'object') return 'an install that fails';
  return event.install ? `install ${installedName(event)}` : event.wait ? 'wait' : describeStep(event);
}
