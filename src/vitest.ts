// Importing `ebgsim/vitest` adds these matchers to vitest's `expect`.
import { expect } from 'vitest';
import type { Device, Expectation, ExploreOptions, Step } from './api/device.js';
import { showFinding } from './report/terminal/explore.js';
import { Page } from './report/terminal/page.js';
import { showFailureDetails } from './report/terminal/run.js';
import { describeValue } from './scenario/running/describe.js';

interface DeviceMatchers<Result> {
  /** The device is running, and this system if one is named. */
  toBeRunning(system?: string): Result;
  /** Takes the keys of a scenario's `expect`. */
  toMatchDevice(expected: Expectation): Result;
  /** No cut during these steps breaks an invariant, known findings aside. */
  toSurvivePowerCuts(steps: readonly Step[], options?: ExploreOptions): Result;
}

declare module 'vitest' {
  // biome-ignore lint/suspicious/noExplicitAny: the parameter must be declared as vitest declares it
  interface Matchers<T = any> extends DeviceMatchers<T> {}
}

function toMatchDevice(device: Device, expected: Expectation) {
  const mismatches = device.check(expected);
  const pass = mismatches.length === 0;
  const message = (): string => {
    const page = new Page().say(`expected the device ${pass ? 'not ' : ''}to match ${describeValue(expected)}`);
    showFailureDetails(
      page,
      { line: 0, mismatches: mismatches.map((mismatch) => ({ ...mismatch, line: 0 })) },
      device.boots,
    );
    return page.take();
  };
  return { pass, message };
}

expect.extend({
  toMatchDevice,
  toBeRunning: (device: Device, system?: string) =>
    toMatchDevice(device, { state: 'running', ...(system !== undefined && { system }) }),
  toSurvivePowerCuts(device: Device, steps: readonly Step[], options?: ExploreOptions) {
    const findings = device.explore(steps, options).findings.filter(({ known }) => !known);
    const message = (): string => {
      const page = new Page()
        .say(`expected the device ${findings.length > 0 ? '' : 'not '}to survive every power cut`)
        .blank();
      for (const finding of findings) showFinding(page, finding);
      return page.take();
    };
    return { pass: findings.length === 0, message };
  },
});
