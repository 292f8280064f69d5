import type { Board } from '../../board/board.js';
import { runLoader } from '../../bootloader/loader.js';
import { nearestVersion } from '../../bootloader/programs.js';
import { recognise } from '../../bootloader/recognise.js';
import type { StubContext } from '../../bootloader/stubs.js';
import { DEFAULT_LOADER, loaderTraits } from '../../bootloader/versions.js';
import type { Exit } from '../../firmware/boot-services.js';

export function startLoader({ image, services, emit }: StubContext, board: Board): Exit {
  const settings = board.spec.loader;
  const program = recognise(image.pe);
  const banner = program.kind === 'loader' ? program.version : undefined;
  const version = settings.version ?? (banner ? nearestVersion(banner) : DEFAULT_LOADER);
  const versionFrom = settings.version ? 'option' : banner ? 'binary' : 'default';
  emit({ type: 'loader-started', version, versionFrom, volume: image.volume.ref, path: image.path });
  if (versionFrom !== 'option' && banner !== version) {
    const problem = banner ? `EFI Boot Guard ${banner} is not modelled` : 'The loader does not say which version it is';
    emit({
      type: 'assumption',
      code: 'loader-version',
      message: `${problem}; it is taken to behave as ${version}.`,
      fix: "Run the loader's own code with --engine binary, or name the version with --loader.",
    });
  }
  return runLoader({ services, own: image.volume, traits: loaderTraits(version), build: settings.build, emit });
}
