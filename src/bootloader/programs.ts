import type { Exit } from '../firmware/boot-services.js';
import type { PeImage } from '../formats/pe.js';
import type { Program } from './recognise.js';
import { handOver, runEbgStub, runSystemdStub, type StubContext } from './stubs.js';
import { type Build, LOADER_VERSIONS, type LoaderVersion, minorOf } from './versions.js';

/** `model` is the port of the loader, and `binary` its own machine code. `auto` takes that where there is some. */
export const ENGINES = ['auto', 'model', 'binary'] as const;
export type Engine = (typeof ENGINES)[number];

export interface LoaderSettings {
  readonly engine: Engine;
  /** How this loader differs from the build that the options describe, if it does. */
  contradiction(loader: PeImage): string | undefined;
  /** Overrides the binary's banner. */
  readonly version: LoaderVersion | undefined;
  readonly build: Build;
}

/** The modelled release that is nearest to a banner's. */
export function nearestVersion(banner: string): LoaderVersion {
  return LOADER_VERSIONS.findLast((version) => minorOf(version) <= minorOf(banner)) ?? LOADER_VERSIONS[0];
}

export function startKernel(context: StubContext, program: Program): Exit {
  if (program.kind === 'ebg-stub') return runEbgStub(context, program.version);
  if (program.kind === 'systemd-stub') return runSystemdStub(context);
  return handOver(context, context.loadOptions, null);
}
