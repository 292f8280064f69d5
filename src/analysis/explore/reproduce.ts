// The shortest scenario that shows a finding, and the disks at its cut.
import { join } from 'node:path';
import type { Bytes } from '../../base/bytes.js';
import { writeOutput } from '../../disk/host-files.js';
import { FACTORY } from '../../os/systems/system.js';
import { installedName } from '../../scenario/scenario.js';
import type { Expectation } from '../../scenario/schema/expectation.js';
import type { Step } from '../../scenario/schema/steps.js';
import { StepRefused } from '../../scenario/steps/context.js';
import type { Group } from './groups.js';
import { entriesKept, judge } from './invariants.js';
import { KEEPS_FALLBACK } from './orders/fallback.js';
import { type Recovery, recover, SETTLE } from './recovery.js';
import { asWritten, scenarioYaml } from './scenario-yaml.js';
import { withCut } from './search.js';
import type { Finding } from './types.js';
import { isUsualUpdate } from './updates.js';

/** Beyond this many steps, trying to drop each one would take longer than the search. */
const MOST_STEPS_TO_SHRINK = 200;

/** The steps up to the last cut, and the index of the first cut of the finding among them. */
interface Prefix {
  readonly steps: readonly Step[];
  readonly firstCut: number;
}

function prefixOf({ baseline, position, cut, violation }: Group): Prefix {
  const all = baseline.cycle.scenario.steps.map(({ step }) => step);
  const before = all.slice(0, position).filter((step) => !step.expect);
  const last = all[position] as Step;
  const cutStep = violation.invariant === KEEPS_FALLBACK ? last : withCut(last, cut);
  return { steps: [...before, cutStep, ...violation.trail], firstCut: before.length };
}

/** Takes the steps from the start, with an `expect` after each command that fails. */
function play(
  { baseline: { simulation, rewind } }: Group,
  steps: readonly Step[],
  afterEach?: (index: number) => void,
): Step[] {
  rewind();
  return steps.flatMap((step, index) => {
    const exit = simulation.perform(step).command?.exit;
    afterEach?.(index);
    return exit ? [step, { expect: { exit } }] : [step];
  });
}

/** Undefined unless these steps lead to the same violation. */
function attempt(group: Group, { steps, firstCut }: Prefix): Recovery | undefined {
  const { baseline, violation } = group;
  const { simulation } = baseline;
  let firstRecoveryBoot = 1;
  let kept: readonly string[];
  try {
    const { 'cut-after': _after, ...uncut } = steps.at(-1) as Step;
    play(group, steps.slice(0, -1));
    kept = entriesKept(simulation, simulation.perform(uncut));
    play(group, steps, (index) => {
      if (index === firstCut) firstRecoveryBoot = (simulation.device.lastBoot?.number ?? 0) + 1;
    });
  } catch (error) {
    if (error instanceof StepRefused) return undefined;
    throw error;
  }
  const invariants = baseline.cycle.scenario.explore?.invariants ?? {};
  const { board } = simulation.device;
  const past = { timeline: board.timeline, firstRecoveryBoot, entriesKept: kept };
  const recovery = recover(simulation, { cut: violation.later.length + 1, invariants });
  const same = judge(board, past, recovery.ending).violations.some(
    ({ invariant, detail, outcome }) =>
      invariant === violation.invariant && detail === violation.detail && outcome.state === violation.outcome.state,
  );
  return same ? recovery : undefined;
}

/** Drops steps, one or up to three neighbours at a time, for as long as the violation stays. */
function shrink(group: Group, start: Prefix): Prefix {
  const { steps, firstCut } = start;
  for (const width of steps.length > MOST_STEPS_TO_SHRINK ? [] : [3, 2, 1]) {
    for (let index = 0; index + width < steps.length; index++) {
      if (index <= firstCut && firstCut < index + width) continue;
      const shorter = {
        steps: steps.toSpliced(index, width),
        firstCut: index < firstCut ? firstCut - width : firstCut,
      };
      if (attempt(group, shorter)) return shrink(group, shorter);
    }
  }
  return start;
}

function observe({ baseline: { simulation }, violation }: Group): Expectation {
  const { state, lastBoot, boots } = simulation.device;
  const { kernel, system } = lastBoot ?? {};
  const history =
    violation.invariant === 'failed-stays-out' || violation.invariant === KEEPS_FALLBACK
      ? { history: boots.flatMap((boot) => boot.system ?? []) }
      : {};
  return { state, ...(system && { system }), ...(kernel && { kernel: { partition: kernel.partition } }), ...history };
}

function stepsThatShow(group: Group): Step[] {
  if (group.violation.invariant === KEEPS_FALLBACK)
    return [...play(group, prefixOf(group).steps), { expect: observe(group) }];
  const prefix = shrink(group, prefixOf(group));
  const { steps = [], settledAfter = 0 } = attempt(group, prefix) ?? {};
  const needed = (group.violation.invariant === 'can-update' ? steps : steps.slice(0, settledAfter)).filter(
    ({ step, recording }) => step !== SETTLE || recording.links.length > 0,
  );
  const played = play(group, [...prefix.steps, ...needed.map(({ step }) => step)]);
  return [...played, { expect: observe(group) }];
}

function scenarioText(group: Group, finding: Finding, path: string): string {
  const { device, systems } = group.baseline.cycle.scenario;
  const steps = stepsThatShow(group);
  const mayBeOnDisk = device.layout === undefined || device.disks !== undefined;
  const installedSomewhere = group.baseline.cycle.scenario.steps.map(({ step }) => installedName(step));
  const isUsed = (name: string): boolean =>
    name === FACTORY ||
    steps.some((step) => (installedName(step) ?? step.write?.system) === name) ||
    (mayBeOnDisk && !installedSomewhere.includes(name) && !isUsualUpdate(name));
  const used = Object.entries(systems).filter(([name]) => isUsed(name));
  const data = {
    name: `${finding.invariant}: ${finding.cycle}, cut in step ${finding.step} after ${finding.from}`,
    description: `It expects the bad outcome, so it passes while the fault is there: ${finding.result}.`,
    device,
    ...(used.length > 0 && { systems: Object.fromEntries(used) }),
    steps: steps.map(asWritten),
  };
  return scenarioYaml(data, path);
}

function disksAtCut(group: Group): Bytes[] {
  play(group, prefixOf(group).steps);
  return group.baseline.simulation.device.board.disks.map(({ contents }) => contents);
}

/** Writes a finding's scenario and images into `folder`. `number` counts the findings from 1. */
export function writeReproducer(group: Group, finding: Finding, folder: string, number: number): Finding {
  const base = join(
    folder,
    `${String(number).padStart(2, '0')}-${finding.invariant.replace(/[^\w-]+/g, '-').slice(0, 60)}-step${finding.step}-cut${finding.from}`,
  );
  const scenario = `${base}.yaml`;
  writeOutput(scenario, scenarioText(group, finding, scenario));
  const images = disksAtCut(group).map((contents, index) => {
    const image = `${base}${index > 0 ? `-disk${index}` : ''}.img`;
    writeOutput(image, contents);
    return image;
  });
  return { ...finding, scenario, image: images[0], images };
}
