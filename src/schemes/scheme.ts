// A boot scheme is a bootloader together with the tools that update through it. Each has a folder beside this file.

import type { Board } from '../board/board.js';
import type { InspectionFinding } from '../board/inspection-finding.js';
import type { Tools } from '../board/scripts.js';
import type { Boot } from '../board/timeline.js';
import type { EntrySummary } from '../bootloader/entry-events.js';
import type { UpdateState } from '../bootloader/env.js';
import type { StubContext } from '../bootloader/stubs.js';
import type { Exit } from '../firmware/boot-services.js';
import type { PeImage } from '../formats/pe.js';
import type { CommandResult } from '../os/tools/command.js';
import type { Advice } from './advice.js';

/** An `install` step. */
export interface InstallRequest {
  readonly system: string;
  readonly 'installed-directly'?: boolean | undefined;
  readonly fault?: 'wrong-sha256' | 'no-device' | 'killed' | undefined;
  readonly 'state-marker'?: boolean | undefined;
  readonly 'transaction-marker'?: boolean | undefined;
  readonly version?: string | undefined;
  readonly restart?: boolean | undefined;
}

/** Follows a device's installs and boots, in order. */
export interface Rollbacks {
  install(system: string): void;
  /** Whether this boot starts something that was rolled back. */
  boot(boot: Boot): boolean;
  /** Whether anything is rolled back now. */
  readonly any: boolean;
  /** Equal for two pasts that judge every later boot alike. */
  fingerprint(): string;
}

/** What the invariants of a search need to know about past boots. */
export interface BootHistory {
  /** What the loader chose, such as `env BOOT1`. */
  nameChoice(boot: Boot | undefined): string | undefined;
  /** Where the loader's choice is the cause. */
  whyNothingBoots(boot: Boot | undefined): string | undefined;
  followRollbacks(): Rollbacks;
  /** Equal for the boots of a loop. By default, their events. */
  fingerprint?(boot: Boot): string;
  /** What can be booted, by names that a boot does not change. */
  entries?(board: Board): string[];
  /** The confirmed system runs, or a later update has taken over. */
  honoursConfirmation(confirmed: Boot, now: Boot): boolean;
}

export interface BootScheme {
  readonly name: string;
  /** Whether this program is the scheme's loader. */
  recognises(image: PeImage): boolean;
  run(program: StubContext, board: Board): Exit;
  /** The next two read the disks without changing them. */
  readState(board: Board): UpdateState;
  /** Each part of the stored state in words, such as `['the env in BOOT0', 'is empty']`. */
  describeState(board: Board): [part: string, state: string][];
  /** For a loader that has entries: those, in its order. */
  entries?(board: Board): EntrySummary[];
  install(board: Board, request: InstallRequest): CommandResult;
  confirm(board: Board): CommandResult;
  /** Accepts that an update was rolled back, so that the next one can be installed. */
  acknowledge(board: Board): CommandResult;
  /** What is wrong with the disks, given their next boot. */
  check(board: Board, next: Boot): InspectionFinding[];
  /** What most likely happened to the device, in a sentence or two. */
  diagnose?(board: Board): string | undefined;
  /** Its programs on the running system, for `run:` steps and scripts. */
  readonly tools: Tools;
  readonly history: BootHistory;
  readonly advice?: Advice;
  /** What a boot through this loader adds to its record, or changes in it. */
  record?(board: Board, boot: Boot): Partial<Boot> | undefined;
}
