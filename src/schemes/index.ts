import type { Board } from '../board/board.js';
import { efibootguard } from './efibootguard/scheme.js';
import type { BootScheme } from './scheme.js';

export const SCHEMES: readonly BootScheme[] = [efibootguard];

/** The scheme that this device is updated through. */
export const schemeOf = (_board: Board): BootScheme => efibootguard;
