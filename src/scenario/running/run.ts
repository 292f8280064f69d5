// Runs a scenario to its end or its first failure.

import { type Assumption, uniqueAssumptions } from '../../base/assumption.js';
import { InputError } from '../../base/errors.js';
import { startProgress } from '../../base/progress.js';
import { type DiskLayout, envsOf, layoutOf } from '../../board/observe.js';
import { assumptionsOf, type Boot, bootsOf, warningsOf } from '../../board/timeline.js';
import type { EnvSummary } from '../../bootloader/events.js';
import type { DeviceState } from '../../device/device.js';
import { FACTORY } from '../../os/systems/system.js';
import type { CommandOutput } from '../../shell/requests.js';
import { unroll } from '../loading/unroll.js';
import { installedName, type NumberedStep, type Scenario } from '../scenario.js';
import { StepRefused } from '../steps/context.js';
import { describeStep } from './describe.js';
import { findMismatches, type Mismatch } from './expect.js';
import { type Performed, Simulation } from './simulation.js';

export interface StepResult {
  readonly number: number;
  readonly line: number;
  readonly text: string;
  /** How many sectors it wrote, which is what `cut-after` counts. */
  readonly sectors: number;
  readonly command: { readonly exit: number; readonly stdout: string; readonly stderr: string } | null;
  readonly boots: readonly Boot[];
  /** The on-boot scripts that came to their end. */
  readonly scripts: readonly (CommandOutput & { readonly name: string })[];
  readonly warnings: readonly string[];
  readonly assumptions: readonly Assumption[];
  /** Afterwards. */
  readonly state: DeviceState;
  readonly envs: readonly EnvSummary[];
}

export interface Failure {
  readonly step: number;
  readonly line: number;
  readonly message: string;
  readonly mismatches: readonly (Mismatch & { readonly line: number })[];
  /** The last command before a failed expectation, if that command failed. */
  readonly command?: { readonly text: string; readonly exit: number; readonly stderr: string };
}

export interface ScenarioResult {
  readonly name: string;
  readonly file: string;
  readonly passed: boolean;
  readonly failure: Failure | null;
  readonly warnings: readonly string[];
  readonly assumptions: readonly Assumption[];
  readonly disks: readonly DiskLayout[];
  readonly steps: readonly StepResult[];
}

/** On one line. */
export const describeFailure = ({ mismatches, message }: Failure): string =>
  mismatches
    .map(
      ({ key, expected, actual }) => `${key}: expected ${JSON.stringify(expected)}, actual ${JSON.stringify(actual)}`,
    )
    .join('; ') || message;

/** Says which scenario bad input was met in. */
function inFile(place: string, error: unknown): unknown {
  if (error instanceof InputError && !error.message.startsWith(place)) error.message = `${place}: ${error.message}`;
  return error;
}

export async function openScenario(scenario: Scenario): Promise<Simulation> {
  try {
    return await Simulation.open(scenario);
  } catch (error) {
    throw inFile(scenario.file, error);
  }
}

export function summariseStep(
  { device }: Simulation,
  { step, number, line }: NumberedStep,
  performed?: Performed,
): StepResult {
  const { command, links = [], sectors = 0 } = performed ?? {};
  const warnings = warningsOf(links);
  if (sectors < (step['cut-after'] ?? 0))
    warnings.push(`The step writes only ${sectors} sectors, so the power fails after it has finished.`);
  return {
    number,
    line,
    text: describeStep(step),
    sectors,
    command: command ? { exit: command.exit, stdout: command.stdout.toString(), stderr: command.stderr } : null,
    boots: bootsOf(links),
    scripts: links.flatMap(({ happening }) =>
      happening.kind === 'on-boot' ? { name: happening.script, ...happening.outcome } : [],
    ),
    warnings,
    assumptions: assumptionsOf(links),
    state: device.state,
    envs: envsOf(device.board),
  };
}

/** Takes the step at `index`. A command that fails is a failure, unless the next step expects its exit status. */
export function takeStep(
  simulation: Simulation,
  { steps, file }: Pick<Scenario, 'steps' | 'file'>,
  index: number,
): { performed?: Performed; failure?: Failure } {
  const { step, number, line, keyLines } = steps[index] as NumberedStep;
  const failure = (message: string): Failure => ({ step: number, line, message, mismatches: [] });
  if (step.expect) {
    const mismatches = findMismatches(simulation, step.expect).map((mismatch) => ({
      ...mismatch,
      line: keyLines?.[mismatch.key] ?? line,
    }));
    return mismatches.length > 0 ? { failure: { ...failure('the expectation does not hold'), mismatches } } : {};
  }
  try {
    const performed = simulation.perform(step);
    const { exit = 0, stderr = '' } = performed.command ?? {};
    const accepted = exit === 0 || steps[index + 1]?.step.expect?.exit !== undefined;
    return {
      performed,
      failure: accepted ? undefined : failure(`the command failed with exit status ${exit}: ${stderr.trim()}`),
    };
  } catch (error) {
    if (error instanceof StepRefused) return { failure: failure(error.message) };
    throw inFile(line > 0 ? `${file}:${line}` : file, error);
  }
}

/** A misspelt name would leave a system healthy that was meant to fail. */
function unusedSystems({ systems, steps, device, explore }: Scenario): string[] {
  const explored = Object.values(explore?.['life-cycles'] ?? {}).flatMap((written) => unroll(written, '', () => 0));
  const used = new Set([
    FACTORY,
    ...[...steps, ...explored].flatMap(({ step }) => installedName(step) ?? step.write?.system ?? []),
  ]);
  const mayBeOnDisk = device.disks !== undefined || device.image !== undefined;
  return Object.keys(systems).flatMap((name) =>
    used.has(name) || mayBeOnDisk ? [] : [`The system "${name}" is declared but never installed.`],
  );
}

export function runSteps(simulation: Simulation, scenario: Scenario): ScenarioResult {
  const disks = simulation.device.board.spec.disks.map(({ disk }) => layoutOf(disk));
  const steps: StepResult[] = [];
  let failure: Failure | undefined;
  const progress = startProgress(scenario.name);
  try {
    for (let index = 0; index < scenario.steps.length && !failure; index++) {
      progress.update(index / scenario.steps.length);
      const taken = takeStep(simulation, scenario, index);
      steps.push(summariseStep(simulation, scenario.steps[index] as NumberedStep, taken.performed));
      failure = taken.failure;
    }
  } finally {
    progress.end();
  }
  const last = steps.findLast(({ command }) => command);
  if (failure?.mismatches.length && last?.command?.exit)
    failure = { ...failure, command: { text: last.text, exit: last.command.exit, stderr: last.command.stderr } };
  return {
    name: scenario.name,
    file: scenario.file,
    passed: !failure,
    failure: failure ?? null,
    warnings: unusedSystems(scenario),
    assumptions: uniqueAssumptions([simulation.device.board.spec, ...steps].flatMap(({ assumptions }) => assumptions)),
    disks,
    steps,
  };
}

export function requireExpectation({ steps, file }: Scenario): void {
  if (!steps.some(({ step }) => step.expect))
    throw new InputError(`${file}: the scenario expects nothing, so it could never fail; add an expect step`);
}

export async function runScenario(scenario: Scenario): Promise<ScenarioResult> {
  const { moreRuns = [] } = scenario;
  const simulation = await openScenario({ ...scenario, steps: [...scenario.steps, ...moreRuns.flat()] });
  const rewind = simulation.snapshot();
  let result = runSteps(simulation, scenario);
  for (const steps of moreRuns) {
    if (!result.passed) break;
    rewind();
    const { passed, failure, ...more } = runSteps(simulation, { ...scenario, steps });
    const assumptions = uniqueAssumptions([...result.assumptions, ...more.assumptions]);
    result = { ...result, passed, failure, assumptions, steps: [...result.steps, ...more.steps] };
  }
  return result;
}
