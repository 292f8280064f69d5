// Scenarios as their authors would write them.
import { dirname } from 'node:path';
import { Document, isSeq, visit } from 'yaml';
import { mapPaths, pathFrom } from '../../scenario/loading/host-path.js';
import type { Step } from '../../scenario/schema/steps.js';

export function asWritten(step: Step): Step | string {
  const [first, ...others] = Object.entries(step);
  return first?.[1] === null && others.length === 0 ? first[0] : step;
}

/** For a file at `path`, from which its own paths count. Each step takes one line. */
export function scenarioYaml(data: object, path: string): string {
  const document = new Document(mapPaths(data, (target) => pathFrom(dirname(path), target)));
  visit(document, {
    Pair(_key, { value }, parents) {
      if (parents.some(isSeq) && value && typeof value === 'object') Object.assign(value, { flow: true });
    },
  });
  return document.toString({ nullStr: '', lineWidth: 100 });
}
