// The invariants that depend on what happened before the cut.
import type { Board } from '../../board/board.js';
import { type Boot, lastEventOf, linksOf } from '../../board/timeline.js';
import { schemeOf } from '../../schemes/index.js';

export interface History {
  /** A boot after the first cut that started something rolled back. */
  readonly comeback: Boot | undefined;
  /** The boot that was running at the last finished confirmation. */
  readonly confirmed: Boot | undefined;
}

/** `firstRecoveryBoot` is the number of the first boot after the first cut. */
export function readHistory(board: Board, firstRecoveryBoot: number): History {
  const rollbacks = schemeOf(board).history.followRollbacks();
  let comeback: Boot | undefined;
  let confirmed: Boot | undefined;
  for (const { happening, lastBoot } of linksOf(board.timeline)) {
    if (happening.kind === 'install') rollbacks.install(happening.system);
    if (happening.kind === 'confirmed') confirmed = lastBoot;
    if (happening.kind === 'boot' && rollbacks.boot(happening.boot) && happening.boot.number >= firstRecoveryBoot)
      comeback ??= happening.boot;
  }
  return { comeback, confirmed };
}

export const mixesSystems = (boot: Boot | undefined): boolean => lastEventOf(boot, 'root-mismatch') !== undefined;
