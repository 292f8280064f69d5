// What a boot scheme can advise against a finding. The search tries each remedy before it names one.
import { fileURLToPath } from 'node:url';
import type { Board } from '../board/board.js';

/** A script that the package ships. */
export const examplePath = (name: string): string => fileURLToPath(new URL(`../../examples/${name}`, import.meta.url));

/** A change, and how to simulate it. */
export interface Remedy {
  /** In the user's terms: a command, a line of a script or of `sw-description`, or a version. */
  readonly text: string;
  /** Keys of a scenario's `device:`. */
  readonly device?: Readonly<Record<string, unknown>>;
  /** A command line that is run on the disk before anything else. */
  readonly prepare?: string;
}

export interface Advice {
  /** How to confirm only a system that is on trial: in words, and as a script for `on-boot`. */
  readonly confirmOnTrial: {
    readonly text: string;
    readonly script?: string;
    /** Finds the line that confirms in the user's own script. */
    readonly command?: RegExp;
  };
  /** How to refuse an update while another is under way, or after an install has failed. */
  installInTurn(board: Board): Remedy[];
  /** Other settings and versions that may help this device, the likeliest first. */
  settings(board: Board, given: { readonly swupdate?: string | undefined }): Remedy[];
  /** For a finding that no remedy closes. `written` names the files and images that the cut falls into. */
  unsimulated?(invariant: string, written: readonly string[]): string | undefined;
}
