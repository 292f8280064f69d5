// Scenario data on one line, for messages and reports.
import { basename } from 'node:path';
import { isHostPath } from '../loading/host-path.js';
import type { Step } from '../schema/steps.js';

export function describeValue(value: unknown): string {
  if (isHostPath(value)) return basename(value.hostPath);
  if (Array.isArray(value)) return `[${value.map(describeValue).join(', ')}]`;
  if (typeof value === 'object' && value !== null) {
    return `{ ${Object.entries(value)
      .map(([key, child]) => `${key}: ${describeValue(child)}`)
      .join(', ')} }`;
  }
  return typeof value === 'string' && (value === '' || /^\s|\s$|\n/.test(value))
    ? JSON.stringify(value)
    : String(value);
}

export const describeStep = (step: Step): string =>
  Object.entries(step)
    .map(([key, value]) => (value === null || value === true ? key : `${key}: ${describeValue(value)}`))
    .join(', ');
