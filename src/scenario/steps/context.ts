import type { Board } from '../../board/board.js';
import type { Device, DeviceState } from '../../device/device.js';
import type { ContentContext } from '../assembly/contents.js';
import type { Scenario } from '../scenario.js';

export interface StepContext extends ContentContext {
  readonly device: Device;
  readonly board: Board;
  readonly systems: Scenario['systems'];
}

/** A step that cannot be taken in the state that the device is in. */
export class StepRefused extends Error {}

export function requireState(
  { device }: StepContext,
  what: string,
  allowed: readonly DeviceState[] = ['running'],
): void {
  if (allowed.includes(device.state)) return;
  throw new StepRefused(`${what} needs a device that is ${allowed.join(' or ')}, and it is ${device.state}`);
}
