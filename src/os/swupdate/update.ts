// What SWUpdate is asked to install, whether it came from a bundle or from us.
import type { Bytes } from '../../base/bytes.js';
import type { Place } from '../../disk/partition-table.js';

export type BootEnv = readonly (readonly [key: string, value: string])[];

export interface Placement {
  readonly place: Place;
  readonly data: Bytes;
  /** Where in the partition a raw image goes. */
  readonly offset?: number;
  /** For a file on FAT. */
  readonly file?: { readonly path: string; readonly atomic?: boolean; readonly createsFolders?: boolean };
  readonly bootenv?: BootEnv;
}

export interface Artifact {
  readonly name: string;
  /** `installed-directly`: written while it is read, so before anything about it is checked. */
  readonly streamed: boolean;
  /** What shows once it has been read: a wrong hash, or the bundle's end. */
  readonly defect?: string;
  /** What shows only when its handler unpacks it. */
  readonly unpackProblem?: string;
  /** The handler's choice of target; undefined where it is not modelled. Throws a CommandFailure if the handler fails. */
  place(currentKernelFile: () => string): Placement | undefined;
}

export interface Update {
  /** In the order in which the bundle holds them, and in the order in which they are installed. */
  readonly stream: readonly Artifact[];
  readonly artifacts: readonly Artifact[];
  /** What shows once the stream has been read. */
  readonly problem?: string;
  readonly bootenv: BootEnv;
  readonly stateMarker: boolean;
  readonly transactionMarker: boolean;
}
