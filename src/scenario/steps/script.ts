import { advanceScript, resultOf } from '../../board/scripts.js';
import type { CommandResult } from '../../os/tools/command.js';
import { schemeOf } from '../../schemes/index.js';
import { ScriptState } from '../../shell/script-state.js';
import { readScript } from '../assembly/user-space.js';
import { isHostPath } from '../loading/host-path.js';
import type { Step } from '../schema/steps.js';
import { requireState, type StepContext } from './context.js';

/** As a shell reports a program that was killed. */
const KILLED = 137;

/** Runs the script to its end. Time passes while it sleeps, so a watchdog can end it. */
export function scriptStep(given: NonNullable<Step['script']>, context: StepContext): CommandResult {
  requireState(context, 'script');
  const { board, device } = context;
  const script = isHostPath(given) ? readScript(given) : readScript(given.file, given.args);
  const boot = device.lastBoot;
  for (let state = ScriptState.start(script); ; ) {
    const stop = advanceScript(board, state, schemeOf(board).tools);
    if (stop.kind !== 'sleep') {
      if (stop.kind !== 'exit') device.signal(stop.kind);
      return resultOf(stop.outcome);
    }
    device.signal('intervene');
    device.wait(stop.milliseconds);
    if (device.state !== 'running' || device.lastBoot !== boot)
      return resultOf({ exit: KILLED, stdout: '', stderr: `${script.name}: the system went down while it slept\n` });
    state = stop.state;
  }
}
