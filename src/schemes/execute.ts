// What happens when the firmware starts an image: which program it is, and whether its code or its port runs.

import { NotModelledError } from '../base/errors.js';
import { KIB } from '../base/units.js';
import type { Board } from '../board/board.js';
import type { EmitLoader } from '../bootloader/events.js';
import { usesFirmware } from '../bootloader/learn-build.js';
import { startKernel } from '../bootloader/programs.js';
import { recognise } from '../bootloader/recognise.js';
import { isProbe, isStandInLoader } from '../bootloader/stand-ins.js';
import type { StubContext } from '../bootloader/stubs.js';
import type { Execute, Exit, StartedKernel } from '../firmware/boot-services.js';
import type { LoadedImage } from '../firmware/load-image.js';
import type { PeImage } from '../formats/pe.js';
import { canRun } from '../uefi/program.js';
import { runBinary } from './binary/run.js';
import { efibootguard } from './efibootguard/scheme.js';
import { SCHEMES } from './index.js';
import type { BootScheme } from './scheme.js';

/** Undefined where the image is to be started as a kernel. */
type Run = Exit | undefined;

const notModelled = ({ volume, path }: LoadedImage, what: string): NotModelledError =>
  new NotModelledError(`${volume.place.disk.name}: ${path} on ${volume.ref.label} ${what}, which is not modelled`);

function runPortInstead(context: StubContext, board: Board, scheme: BootScheme, why: string, fix: string): Exit {
  const message = `${context.image.path} ${why}; it is taken to behave as our port of ${scheme.name}.`;
  context.emit({ type: 'assumption', code: 'loader-not-run', message, fix });
  return scheme.run(context, board);
}

const SMALLEST_LOADER = 16 * KIB;
const ACCEPT_PORT = 'Check the port with `ebgsim crosscheck`, and ask for it with --engine model.';

function runCode(context: StubContext, board: Board, scheme: BootScheme | undefined): Run {
  const exit = runBinary(context, board, scheme);
  if (exit.kind === 'left-boot-services') return undefined;
  if (exit.kind !== 'not-modelled') return exit;
  if (!scheme || !exit.undone || board.spec.loader.engine === 'binary') throw notModelled(context.image, exit.what);
  return runPortInstead(context, board, scheme, `${exit.what}, which is not modelled`, ACCEPT_PORT);
}

/** A user's own stand-in: far too small for a loader, and its code makes no use of the firmware. */
const isHollow = (pe: PeImage): boolean => pe.bytes.size < SMALLEST_LOADER && !usesFirmware(pe);

function runLoader(context: StubContext, board: Board, scheme: BootScheme): Run {
  const { engine } = board.spec.loader;
  const { pe } = context.image;
  if (isStandInLoader(pe) && engine === 'binary') {
    const { message } = notModelled(context.image, 'is a stand-in, whose own code is no loader');
    throw new NotModelledError(`${message}: give a real loader with the key loader-file, or leave out --engine binary`);
  }
  if (engine === 'model' || isStandInLoader(pe)) return scheme.run(context, board);
  if (!canRun(pe))
    return runPortInstead(context, board, scheme, `is ${pe.arch} code, which we cannot run`, ACCEPT_PORT);
  if (engine === 'auto' && isHollow(pe))
    return runPortInstead(context, board, scheme, 'has the name of a loader but not its code', 'Use the real loader.');
  const contradiction = engine === 'auto' && board.spec.loader.contradiction(pe);
  if (contradiction)
    return runPortInstead(context, board, scheme, contradiction, 'Leave out that option, or add --engine model.');
  return runCode(context, board, scheme);
}

/** Without running it, all that we can go by is whether there are envs. */
function guessProgram(context: StubContext, board: Board): Run {
  const { image, services, emit } = context;
  const { build, version } = board.spec.loader;
  const asLoader = version !== undefined || services.volumes.some((volume) => volume.open(build.envFile));
  emit({
    type: 'assumption',
    code: 'program-unknown',
    message: `${image.path} is no program that we know; it is taken to be ${asLoader ? 'EFI Boot Guard' : 'a kernel'}.`,
    fix: canRun(image.pe) ? 'Run its code with --engine binary.' : 'Check this boot on the device itself.',
  });
  return asLoader ? efibootguard.run(context, board) : undefined;
}

/** Seen: a loader whose file is whole in size but half written does not load. */
function refuseDamaged({ image, emit }: StubContext): Exit {
  const reason = 'it is neither the loader that the disk came with nor one that was installed whole';
  emit({ type: 'load-failed', volume: image.volume.ref, path: image.path, status: 'EFI_LOAD_ERROR', reason });
  return { kind: 'returned', status: 'EFI_LOAD_ERROR' };
}

function runUnlessKernel(context: StubContext, board: Board, viaDefaultPath: boolean, byFirmware: boolean): Run {
  const { image } = context;
  const { loader, knownSystems } = board.spec;
  const program = recognise(image.pe);
  const scheme = SCHEMES.find(({ recognises }) => recognises(image.pe));
  const mustRun = loader.engine === 'binary' && canRun(image.pe);
  if (!scheme && (program.kind === 'other-bootloader' || program.kind === 'systemd-boot')) {
    if (mustRun) return runCode(context, board, undefined);
    throw notModelled(image, `is ${'name' in program ? program.name : program.kind}`);
  }
  if (!scheme && !(program.kind === 'unknown' && (viaDefaultPath || (mustRun && byFirmware)))) return undefined;
  if (!mustRun && knownSystems && !knownSystems.isWhole(image)) return refuseDamaged(context);
  if (scheme) return runLoader(context, board, scheme);
  const runs = mustRun || (loader.engine === 'auto' && canRun(image.pe) && !isProbe(image.pe));
  return runs ? runCode(context, board, undefined) : guessProgram(context, board);
}

/** `enterKernel` may still have a kernel return or hang before it leaves boot services. */
export function createExecutor(board: Board, emit: EmitLoader, enterKernel: (kernel: StartedKernel) => Exit): Execute {
  let running = 0;
  return (image, loadOptions, services, viaDefaultPath) => {
    const context = { image, loadOptions, services, emit };
    const run = runUnlessKernel(context, board, viaDefaultPath, running++ === 0);
    running--;
    if (run) return run;
    const exit = startKernel(context, recognise(image.pe));
    return exit.kind === 'kernel' ? enterKernel(exit.kernel) : exit;
  };
}
