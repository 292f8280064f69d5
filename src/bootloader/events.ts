import type { FirmwareEvent, VolumeRef } from '../firmware/events.js';
import type { Status } from '../firmware/status.js';
import type { EntryEvent } from './entry-events.js';
import type { StoredEnv, UpdateState } from './env.js';
import type { Selection } from './selection.js';

export type EnvProblem = NonNullable<StoredEnv['problem']> | 'broken-chain' | 'cyclic-chain';

export interface EnvSummary {
  readonly volume: VolumeRef;
  readonly problem: EnvProblem | null;
  readonly revision: number;
  readonly ustate: UpdateState;
  readonly inProgress: number;
  readonly kernel: string;
  readonly args: string;
  readonly watchdog: number;
}

export type LoaderEvent =
  | FirmwareEvent
  | EntryEvent
  | {
      readonly type: 'loader-started';
      readonly version: string;
      readonly versionFrom: 'option' | 'binary' | 'default';
      readonly volume: VolumeRef;
      readonly path: string;
    }
  | { readonly type: 'env-ignored'; readonly volume: VolumeRef }
  | { readonly type: 'env-count'; readonly found: number; readonly expected: number }
  /** `newest` and `booted` are indexes into `envs`, which are as they were read. */
  | ({ readonly type: 'env-selected'; readonly envs: readonly EnvSummary[] } & Omit<Selection, 'change'>)
  | {
      readonly type: 'env-written';
      readonly volume: VolumeRef;
      readonly ustate: UpdateState;
      readonly revision: number;
    }
  | { readonly type: 'env-not-written'; readonly ustate: UpdateState; readonly reason: string }
  | { readonly type: 'label-not-found'; readonly label: string; readonly kind: 'L' | 'C' }
  | { readonly type: 'watchdog-set'; readonly seconds: number }
  | { readonly type: 'watchdog-unsupported'; readonly seconds: number; readonly reason: string }
  | { readonly type: 'loader-failed'; readonly status: Status; readonly reason: string; readonly resets: boolean }
  | {
      readonly type: 'stub-started';
      readonly stub: 'efibootguard' | 'systemd';
      readonly commandLineFrom: 'image' | 'loader';
      readonly ignoresArgs: boolean;
    }
  /** One for each program whose machine code ran. */
  | { readonly type: 'binary-ran'; readonly message: string; readonly console: string }
  /** The binary did something else than the port would have. */
  | { readonly type: 'engine-difference'; readonly message: string; readonly console: string }
  /** What a binary did, where no port explains it. */
  | { readonly type: 'program-wrote' | 'program-starts' | 'program-stopped'; readonly message: string }
  | { readonly type: 'stub-failed'; readonly status: Status | null; readonly reason: string };

export type EmitLoader = (event: LoaderEvent) => void;
