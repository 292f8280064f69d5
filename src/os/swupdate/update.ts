// What SWUpdate is asked to install, whether it came from a bundle or from us.
import type { Bytes } from '../../base/bytes.js';
import type { Place } from '../../disk/partition-table.js';

/** The statuses of a process that a signal has ended. */
export const KILLED = 137;
export const CRASHED = 139;

export type BootEnv = readonly (readonly [key: string, value: string])[];

export interface Placement {
  readonly place: Place;
  readonly data: Bytes;
  /** Where in the partition a raw image goes. */
  readonly offset?: number;
  /** For a file on FAT. */
  readonly file?: { readonly path: string; readonly atomic?: boolean; readonly createsFolders?: boolean };
  readonly bootenv?: BootEnv;
  /** Why the handler fails once it has written `data`. */
  readonly problem?: string | undefined;
}

/** Reads a variable of the env, by default `kernelfile`. */
export type ReadEnv = (key?: string) => string;

export interface Artifact {
  readonly name: string;
  /** `installed-directly`: written while it is read, so before anything about it is checked. */
  readonly streamed: boolean;
  /** What shows once it has been read: a wrong hash, or the bundle's end. */
  readonly defect?: string;
  /** What shows only as its handler reads it. */
  readonly contentProblem?: string | undefined;
  /** The name and the version under which it counts as installed. */
  readonly component?: readonly [name: string, version: string] | undefined;
  /** What it sets, if it is a file of variables. */
  readonly bootenv?: BootEnv | undefined;
  /** The handler's choice of target; undefined where it writes to no disk. Throws a CommandFailure if the handler fails. */
  place(readEnv: ReadEnv): Placement | undefined;
}

export interface BundleScript {
  readonly name: string;
  readonly text: string;
  /** A `shellscript` runs at every stage, and is told which. */
  readonly type: 'shellscript' | 'preinstall' | 'postinstall';
  readonly args: readonly string[];
}

export interface Update {
  /** In the order in which the bundle holds them, and in the order in which they are installed. */
  readonly stream: readonly Artifact[];
  readonly artifacts: readonly Artifact[];
  /** What shows once the stream has been read. */
  readonly problem?: string;
  readonly scripts?: readonly BundleScript[];
  /** What shows when the scripts are unpacked, before any of them runs. */
  readonly scriptProblem?: string | undefined;
  readonly bootenv: BootEnv;
  /** What shows once `bootenv` has been applied. */
  readonly lastProblem?: string | undefined;
  readonly stateMarker: boolean;
  readonly transactionMarker: boolean;
}
