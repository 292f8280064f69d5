// What happens when the firmware starts an image.
import { NotModelledError } from '../base/errors.js';
import type { Execute, Exit, StartedKernel } from '../firmware/boot-services.js';
import type { EmitLoader } from './events.js';
import { runLoader } from './loader.js';
import { type Program, recognise } from './recognise.js';
import { handOver, runEbgStub, runSystemdStub, type StubContext } from './stubs.js';
import { type Build, DEFAULT_LOADER, LOADER_VERSIONS, type LoaderVersion, loaderTraits, minorOf } from './versions.js';

export interface LoaderSettings {
  /** Overrides the binary's banner. */
  readonly version: LoaderVersion | undefined;
  readonly build: Build;
}

/** The modelled release that is nearest to a banner's. */
export function nearestVersion(banner: string): LoaderVersion {
  return LOADER_VERSIONS.findLast((version) => minorOf(version) <= minorOf(banner)) ?? LOADER_VERSIONS[0];
}

function startLoader(
  { image, services, emit }: StubContext,
  settings: LoaderSettings,
  banner: string | undefined,
): Exit {
  const version = settings.version ?? (banner ? nearestVersion(banner) : DEFAULT_LOADER);
  const versionFrom = settings.version ? 'option' : banner ? 'binary' : 'default';
  emit({ type: 'loader-started', version, versionFrom, volume: image.volume.ref, path: image.path });
  if (versionFrom === 'binary' && banner !== version) {
    emit({
      type: 'warning',
      message: `EFI Boot Guard ${banner} is not modelled; it is taken to behave as ${version}.`,
    });
  }
  return runLoader({ services, own: image.volume, traits: loaderTraits(version), build: settings.build, emit });
}

function startKernel(context: StubContext, program: Program): Exit {
  if (program.kind === 'ebg-stub') return runEbgStub(context, program.version);
  if (program.kind === 'systemd-stub') return runSystemdStub(context);
  return handOver(context, context.loadOptions, null);
}

/** `enterKernel` may still have a kernel return or hang before it leaves boot services. */
export function createExecutor(
  settings: LoaderSettings,
  emit: EmitLoader,
  enterKernel: (kernel: StartedKernel) => Exit,
): Execute {
  return (image, loadOptions, services, viaDefaultPath) => {
    const context = { image, loadOptions, services, emit };
    const program = recognise(image.pe);
    if (program.kind === 'loader') return startLoader(context, settings, program.version);
    if (program.kind === 'other-bootloader') {
      const { place, ref } = image.volume;
      throw new NotModelledError(
        `${place.disk.name}: ${image.path} on ${ref.label} is ${program.name}, which is not modelled`,
      );
    }
    if (program.kind === 'unknown' && viaDefaultPath) {
      const hasEnvs = services.volumes.some((volume) => volume.open(settings.build.envFile));
      const asLoader = hasEnvs || settings.version !== undefined;
      emit({
        type: 'warning',
        message: `${image.path} is no program that we know; it is taken to be ${asLoader ? 'EFI Boot Guard' : 'a kernel'}.`,
      });
      if (asLoader) return startLoader(context, settings, undefined);
    }
    const exit = startKernel(context, program);
    return exit.kind === 'kernel' ? enterKernel(exit.kernel) : exit;
  };
}
