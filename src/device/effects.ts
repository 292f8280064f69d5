// What the state machine's actions do to a board.

import { SECOND } from '../base/units.js';
import type { Board } from '../board/board.js';
import { advanceScript } from '../board/scripts.js';
import type { Boot, BootEvent, ResetCause } from '../board/timeline.js';
import { FatError } from '../disk/fat/editor.js';
import type { Exit, StartedKernel } from '../firmware/boot-services.js';
import { type FirmwareRun, runFirmware } from '../firmware/firmware.js';
import { type StartedSystem, startSystem } from '../os/systems/start.js';
import { DEFAULT_BOOT_TIME } from '../os/systems/system.js';
import { CommandFailure } from '../os/tools/command.js';
import { createExecutor } from '../schemes/execute.js';
import { schemeOf } from '../schemes/index.js';
import type { Script } from '../shell/requests.js';
import { ScriptState } from '../shell/script-state.js';
import { recordOfBoot } from './boot-record.js';
import type { BootSchedule, Hardware } from './machine.js';

const milliseconds = (seconds: number | undefined): number | undefined =>
  seconds === undefined ? undefined : seconds * SECOND;

function enterKernel(board: Board, kernel: StartedKernel, emit: (event: BootEvent) => void): Exit {
  const { knownSystems } = board.spec;
  const started = knownSystems && startSystem(board.linux, knownSystems, kernel, emit);
  if (started?.ends === 'error') return { kind: 'returned', status: 'EFI_LOAD_ERROR' };
  board.session = { kernel, started };
  return started?.ends === 'hang-early' ? { kind: 'hung' } : { kind: 'kernel', kernel };
}

function endOf(exit: Exit | undefined, started: StartedSystem | undefined): BootSchedule['ends'] {
  if (!exit || exit.kind === 'menu') return 'no-os';
  if (exit.kind === 'reset' || exit.kind === 'off') return exit.kind;
  if (exit.kind !== 'kernel') return 'stuck';
  return started?.ends === 'hang' || started?.ends === 'panic' ? started.ends : 'up';
}

function scheduleOf(board: Board, run: FirmwareRun, boot: Boot): BootSchedule {
  const { exit } = run;
  const { flakyLoads, ownWatchdog } = board.settings.profile;
  const started = exit?.kind === 'kernel' ? board.session?.started : undefined;
  const watchdogTimeout = milliseconds(run.loaderWatchdog ?? (ownWatchdog || undefined));
  const inTime =
    watchdogTimeout !== undefined && watchdogTimeout <= DEFAULT_BOOT_TIME ? watchdogTimeout / 2 : DEFAULT_BOOT_TIME;
  return {
    ends: endOf(exit, started),
    resetCause: exit?.kind === 'reset' ? exit.cause : undefined,
    elapsed: run.elapsed * SECOND,
    watchdogExpires: milliseconds(run.watchdogExpires),
    bootWatchdogExpires: milliseconds(run.bootWatchdogExpires),
    watchdogTimeout,
    after: started?.after ?? inTime,
    panicTimeout: milliseconds(started?.panicTimeout),
    system: started?.system && {
      feedsWatchdog: started.system.feedsWatchdog,
      confirmAfter: started.system.confirmAfter,
    },
    // A script that counts its tries in the env is making progress.
    fingerprint: () =>
      JSON.stringify([
        schemeOf(board).history.fingerprint?.(boot) ?? boot.events,
        board.session?.script?.id,
        flakyLoads && boot.number % flakyLoads,
      ]),
  };
}

function bootBoard(board: Board, cause: ResetCause, now: number): BootSchedule {
  board.loseMemory();
  board.beforeBoot?.();
  const number = (board.timeline?.lastBoot?.number ?? 0) + 1;
  const events: BootEvent[] = [];
  const emit = (event: BootEvent): void => void events.push(event);
  const execute = createExecutor(board, emit, (kernel) => enterKernel(board, kernel, emit));
  const run = runFirmware(board, number, execute, emit);
  const boot = recordOfBoot(board, run, { number, cause, time: now / SECOND, events });
  board.remember({ kind: 'boot', boot });
  return scheduleOf(board, run, boot);
}

function startUserSpace(board: Board): boolean {
  for (const name of board.spec.mounted) {
    try {
      board.linux.mount(board.files.place(name));
    } catch (error) {
      if (!(error instanceof CommandFailure || error instanceof FatError)) throw error;
      board.note(`Cannot mount ${name}: ${error.message}`);
    }
  }
  return board.userSpace.onBoot !== undefined;
}

function runOnBootScript(board: Board): ReturnType<Hardware['runScript']> {
  const from = board.session?.script ?? ScriptState.start(board.userSpace.onBoot as Script);
  const stop = advanceScript(board, from, schemeOf(board).tools);
  board.session = board.session && { ...board.session, script: stop.state };
  if (stop.kind === 'sleep') return { name: 'script', after: stop.milliseconds };
  board.remember({ kind: 'on-boot', script: from.script.name, outcome: stop.outcome });
  return stop.kind === 'exit' ? undefined : { name: `script-${stop.kind}`, after: 0 };
}

function confirm(board: Board): void {
  const { exit, stderr } = schemeOf(board).confirm(board);
  if (exit !== 0) board.note(`The automatic confirmation failed: ${stderr.trim()}`);
}

export const effectsOf = (board: Board): Hardware => ({
  boot: (cause, now) => bootBoard(board, cause, now),
  startUserSpace: () => startUserSpace(board),
  runScript: () => runOnBootScript(board),
  confirm: () => confirm(board),
  hasUnwrittenData: () => board.linux.hasUnwrittenData,
  writeBack: () => board.linux.writeBack(),
  shutDown: () => board.linux.unmountAll(),
  loseMemory: () => board.loseMemory(),
});
