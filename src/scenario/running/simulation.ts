// A device that takes a scenario's steps.

import { parseDuration } from '../../base/units.js';
import { resultOf } from '../../board/scripts.js';
import { Device, type Recording } from '../../device/device.js';
import { type CommandResult, runCommand } from '../../os/tools/command.js';
import { schemeOf } from '../../schemes/index.js';
import { assemble } from '../assembly/assemble.js';
import { installedName, type Scenario } from '../scenario.js';
import type { Step } from '../schema/steps.js';
import { requireState, type StepContext } from '../steps/context.js';
import { attachStep, damageStep, detachStep, writeStep } from '../steps/disks.js';
import { capsuleStep, updateKeysStep } from '../steps/firmware.js';
import { runTool } from '../steps/run.js';
import { scriptStep } from '../steps/script.js';

export interface Performed extends Recording {
  /** Undefined for a step that is no command, and for one that the power cut short. */
  readonly command: CommandResult | undefined;
}

/** Returns false if the step is not about power or time. */
function changePower(step: Step, context: StepContext): boolean {
  const { device, board } = context;
  if (step.wait !== undefined) device.wait(parseDuration(step.wait));
  else if ('power-on' in step && device.state !== 'off') board.note('power-on does nothing: the device is on already.');
  else if ('power-on' in step) device.signal('power-on');
  else if ('power-off' in step) device.signal('power-off');
  else if ('power-cycle' in step) device.signal('power-cycle');
  else if ('reboot' in step) {
    requireState(context, 'reboot (unlike power-cycle)');
    device.signal('reboot');
  } else return false;
  return true;
}

function runAsCommand(step: Step, context: StepContext): CommandResult {
  if (step.run !== undefined) return runTool(step.run, context);
  if (step.script) return scriptStep(step.script, context);
  const { board } = context;
  if (step.install !== undefined) {
    requireState(context, 'install');
    const request = typeof step.install === 'string' ? { system: step.install } : step.install;
    board.remember({ kind: 'install', system: request.system });
    return schemeOf(board).install(board, request);
  }
  for (const action of ['confirm', 'acknowledge'] as const) {
    if (!(action in step)) continue;
    requireState(context, action);
    return schemeOf(board)[action](board);
  }
  return runCommand(Object.keys(step)[0] ?? '', () => {
    if (step.write) writeStep(step.write, context);
    if (step.remove) context.board.files.remove(step.remove);
    if (step.damage) damageStep(step.damage, context);
    if (step.attach) attachStep(step.attach, context);
    if (step.detach) detachStep(step.detach, context);
    if (step['update-keys']) updateKeysStep(step['update-keys'], context);
    if (step.capsule) capsuleStep(step.capsule, context);
  });
}

export class Simulation {
  readonly device: Device;
  lastCommand: CommandResult | undefined;

  private constructor(readonly context: StepContext) {
    this.device = context.device;
  }

  static async open({
    device: options,
    systems,
    steps,
  }: Pick<Scenario, 'device' | 'systems' | 'steps'>): Promise<Simulation> {
    // Every system is named before the first boot, so that what a kernel is called never depends on the step.
    const installed = steps.flatMap(({ step }) => installedName(step) ?? []).map((name) => [name, null]);
    const { spec, context } = await assemble(options, { ...Object.fromEntries(installed), ...systems });
    const device = new Device(spec);
    return new Simulation({ ...context, device, board: device.board, systems });
  }

  /** Takes any step but `expect`. Throws a StepRefused where the device is in no state for it. */
  perform(step: Step): Performed {
    const { device, context } = this;
    let command: CommandResult | undefined;
    let recording = device.record(() => {
      if (changePower(step, context)) return;
      command = runAsCommand(step, context);
      device.signal('intervene');
    });
    const onBoot = recording.links.findLast(({ happening }) => happening.kind === 'on-boot')?.happening;
    if (onBoot?.kind === 'on-boot') this.lastCommand = resultOf(onBoot.outcome);
    const after = step['cut-after'];
    if (after !== undefined) {
      if (after < recording.sectors) command = undefined;
      recording = device.cut(recording, { after, torn: step.torn, lost: step.lost });
      this.lastCommand = undefined;
    }
    this.lastCommand = command ?? this.lastCommand;
    return { ...recording, command };
  }

  /** Returns the function that brings this moment back. */
  snapshot(): () => void {
    const restore = this.device.snapshot();
    const { lastCommand } = this;
    return () => {
      restore();
      this.lastCommand = lastCommand;
    };
  }
}
