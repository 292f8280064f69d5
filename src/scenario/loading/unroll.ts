// From steps as they are written to the list that is taken. It needs no validator, so a search can start without one.
import { InputError } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import type { NumberedStep } from '../scenario.js';
import type { Step, WrittenStep } from '../schema/steps.js';
import type { KeyPath } from '../schema/validate.js';
import type { SourceDocument } from './document.js';

function keyLinesOf(
  value: unknown,
  path: KeyPath,
  prefix: string,
  lineOf: SourceDocument['lineOf'],
): [string, number][] {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return [];
  return Object.entries(value).flatMap(([key, child]) => [
    [prefix + key, lineOf([...path, key])],
    ...keyLinesOf(child, [...path, key], `${prefix}${key}.`, lineOf),
  ]);
}

const countSteps = (steps: readonly WrittenStep[]): number =>
  steps.reduce(
    (sum, step) =>
      sum + (typeof step === 'object' && step.repeat ? step.repeat.times * countSteps(step.repeat.steps) : 1),
    0,
  );

export function unroll(steps: readonly WrittenStep[], file: string, lineOf: SourceDocument['lineOf']): NumberedStep[] {
  if (countSteps(steps) > LIMITS.steps)
    throw new InputError(`${file}: with its repeats it has more than the limit of ${LIMITS.steps} steps`);
  const expand = (written: WrittenStep, path: KeyPath, number: number): NumberedStep[] => {
    if (typeof written === 'object' && written.repeat) {
      const once = written.repeat.steps.flatMap((inner, index) =>
        expand(inner, [...path, 'repeat', 'steps', index], number),
      );
      return Array.from({ length: written.repeat.times }, () => once).flat();
    }
    const step: Step = typeof written === 'string' ? { [written]: null } : written;
    const keyLines = step.expect && Object.fromEntries(keyLinesOf(step.expect, [...path, 'expect'], '', lineOf));
    return [{ step, number, line: lineOf(path), keyLines }];
  };
  return steps.flatMap((written, index) => expand(written, ['steps', index], index + 1));
}
