// What happens when the firmware starts an image.
import { NotModelledError } from '../base/errors.js';
import type { Board } from '../board/board.js';
import type { EmitLoader } from '../bootloader/events.js';
import { startKernel } from '../bootloader/programs.js';
import { recognise } from '../bootloader/recognise.js';
import type { Execute, Exit, StartedKernel } from '../firmware/boot-services.js';
import { efibootguard } from './efibootguard/scheme.js';
import { SCHEMES } from './index.js';

/** `enterKernel` may still have a kernel return or hang before it leaves boot services. */
export function createExecutor(board: Board, emit: EmitLoader, enterKernel: (kernel: StartedKernel) => Exit): Execute {
  const settings = board.spec.loader;
  return (image, loadOptions, services, viaDefaultPath) => {
    const context = { image, loadOptions, services, emit };
    const program = recognise(image.pe);
    const scheme = SCHEMES.find(({ recognises }) => recognises(image.pe));
    if (scheme) return scheme.run(context, board);
    if (program.kind === 'other-bootloader' || program.kind === 'systemd-boot') {
      const { place, ref } = image.volume;
      throw new NotModelledError(
        `${place.disk.name}: ${image.path} on ${ref.label} is ${'name' in program ? program.name : program.kind}, which is not modelled`,
      );
    }
    if (program.kind === 'unknown' && viaDefaultPath) {
      const hasEnvs = services.volumes.some((volume) => volume.open(settings.build.envFile));
      const asLoader = hasEnvs || settings.version !== undefined;
      emit({
        type: 'warning',
        message: `${image.path} is no program that we know; it is taken to be ${asLoader ? 'EFI Boot Guard' : 'a kernel'}.`,
      });
      if (asLoader) return efibootguard.run(context, board);
    }
    const exit = startKernel(context, program);
    return exit.kind === 'kernel' ? enterKernel(exit.kernel) : exit;
  };
}
