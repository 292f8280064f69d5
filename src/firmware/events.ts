import type { Assumption } from '../base/assumption.js';
import type { Status } from './status.js';

export interface VolumeRef {
  readonly disk: number;
  readonly partition: number | null;
  readonly label: string;
}

/** `lost` is for one that was applied to a tree that the kernel does not get. */
export type OverlayOutcome = 'applied' | 'failed' | 'skipped' | 'lost';

export type FirmwareEvent =
  | {
      readonly type: 'gpt-damaged';
      readonly disk: number;
      readonly copy: 'primary' | 'backup';
      readonly repaired: boolean;
    }
  | { readonly type: 'disk-unreadable'; readonly disk: number; readonly reason: string }
  | { readonly type: 'boot-entry'; readonly name: string; readonly description: string }
  | {
      readonly type: 'load-failed';
      readonly volume: VolumeRef | null;
      readonly path: string;
      readonly status: Status;
      readonly reason: string;
    }
  /** Without a status, the image ran and crashed. */
  | { readonly type: 'start-failed'; readonly path: string; readonly status: Status | null; readonly reason: string }
  | { readonly type: 'image-returned'; readonly status: Status }
  | { readonly type: 'nothing-to-boot'; readonly ends: 'shell' | 'menu' | 'key' | 'prompt' }
  | { readonly type: 'firmware-stuck'; readonly reason: string }
  | { readonly type: 'capsule'; readonly file: string; readonly status: Status | null; readonly reason: string }
  | { readonly type: 'firmware-chosen' | 'entry-skipped' | 'device-tree'; readonly message: string }
  | {
      readonly type: 'overlay';
      readonly name: string;
      readonly outcome: OverlayOutcome;
      /** One that it needs, and that the tree lacks. */
      readonly label?: string;
      readonly message: string;
    }
  | ({ readonly type: 'assumption' } & Assumption)
  | { readonly type: 'warning'; readonly message: string };

export type Emit = (event: FirmwareEvent) => void;
