import { getOrCreate } from '../base/cache.js';
import type { Board, BoardSpec } from '../board/board.js';
import type { PeImage } from '../formats/pe.js';
import { efibootguard } from './efibootguard/scheme.js';
import { installedProgram } from './installed.js';
import type { BootScheme } from './scheme.js';
import { systemdBoot } from './systemd-boot/scheme.js';

export const SCHEMES: readonly BootScheme[] = [efibootguard, systemdBoot];

const schemeOfLoader = (pe: PeImage): BootScheme | undefined => SCHEMES.find(({ recognises }) => recognises(pe));
const installedLoader = installedProgram((pe) => schemeOfLoader(pe) !== undefined);
const schemes = new WeakMap<BoardSpec, BootScheme>();

/** The scheme that this device is updated through: that of the loader that it came with. */
export const schemeOf = ({ spec }: Board): BootScheme =>
  getOrCreate(schemes, spec, () => {
    const loader = installedLoader(spec);
    return (loader && schemeOfLoader(loader.pe)) ?? (spec.systemdBoot.version ? systemdBoot : efibootguard);
  });
