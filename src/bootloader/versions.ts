// How EFI Boot Guard's releases differ, each with the commit that made the change.
import { type Arch, isX86 } from '../formats/pe.js';
import { DEFAULT_USER_SIZE } from './env.js';

export const LOADER_VERSIONS = [
  '0.13',
  '0.14',
  '0.15',
  '0.16',
  '0.17',
  '0.18',
  '0.19',
  '0.20',
  '0.21',
  '0.22',
] as const;
export type LoaderVersion = (typeof LOADER_VERSIONS)[number];
export const DEFAULT_LOADER: LoaderVersion = '0.21';

export const minorOf = (version: string): number => Number.parseInt(version.slice(2), 10);

export interface LoaderTraits {
  /** 7c90e82 */
  readonly setsPartUuid: boolean;
  /** 3602b73 */
  readonly bootMediumFirst: boolean;
  /** c9ac673 and 474aca6 */
  readonly survivesPartUuidFailure: boolean;
  /** 196d6dc */
  readonly resetsWhenTrialCannotLoad: boolean;
  /** d0a2930 */
  readonly loadsWithBootPolicy: boolean;
}

export function loaderTraits(version: LoaderVersion): LoaderTraits {
  const minor = minorOf(version);
  return {
    setsPartUuid: minor >= 16,
    bootMediumFirst: minor >= 19,
    survivesPartUuidFailure: minor >= 20,
    resetsWhenTrialCannotLoad: minor >= 20,
    loadsWithBootPolicy: minor < 22,
  };
}

/** The options with which the loader and its tools were configured. */
export interface Build {
  readonly configParts: number;
  readonly userSize: number;
  readonly envFile: string;
  /** In seconds. */
  readonly bootDelay: number;
  readonly watchdogDrivers: boolean;
}

export const defaultBuild = (arch: Arch): Build => ({
  configParts: 2,
  userSize: DEFAULT_USER_SIZE,
  envFile: 'BGENV.DAT',
  bootDelay: 0,
  watchdogDrivers: isX86(arch),
});
