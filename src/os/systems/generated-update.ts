// The update that installs a generated system, or the user's kernel with a generated root, as isar-cip-core would.
import { readUnifiedImage } from '../../bootloader/stubs.js';
import { type Place, placesOf } from '../../disk/partition-table.js';
import { asPe } from '../../firmware/load-image.js';
import { findSection } from '../../formats/pe.js';
import { type HandlerContext, noSlotFor } from '../swupdate/handlers.js';
import type { Artifact, Placement, Update } from '../swupdate/update.js';
import { CommandFailure } from '../tools/command.js';
import { withArguments, withImageUuid } from './command-line.js';
import { generateKernel, generateRoot, imageUuidOf } from './generated.js';
import { rootRequestOf } from './root-request.js';
import type { Slot } from './slots.js';
import type { System } from './system.js';

export interface GeneratedOptions {
  readonly streamed: boolean;
  readonly fault: 'wrong-sha256' | 'no-device' | 'killed' | undefined;
}

/** The root must have the UUID that the user's own kernel asks for. */
function rootUuidOf(system: System): string {
  const pe = asPe(system.kernel);
  const commandLine = pe && readUnifiedImage(pe).commandLine;
  return rootRequestOf(commandLine ?? '', pe && findSection(pe, '.initrd')).uuid ?? imageUuidOf(system);
}

/** `running` is the slot of the running kernel, which counts where the env cannot say which slot is current. */
export function generatedUpdate(
  system: System,
  slots: readonly Slot[],
  running: number,
  options: GeneratedOptions,
  { linux, home }: HandlerContext,
): Update {
  if (slots.length === 0)
    throw new CommandFailure(`cannot tell where to install ${system.name}: no env on ${home.name} names a kernel`);
  const uuid = rootUuidOf(system);
  const placeOf = (number: number | undefined): Place => {
    const place = placesOf(home).find(({ partition }) => partition?.number === number);
    if (!place || options.fault === 'no-device')
      throw new CommandFailure(`cannot install ${system.name}: there is no such device`);
    return place;
  };
  const nextSlot = (currentKernelFile: () => string): Slot => {
    let kernelFile: string | undefined;
    try {
      kernelFile = currentKernelFile();
    } catch (error) {
      if (!(error instanceof CommandFailure)) throw error;
    }
    const current = slots.findIndex((slot) => slot.kernelFile === kernelFile);
    // With unified kernels it is the roundrobin handler, which fails on a kernelfile that it does not know.
    if (current < 0 && kernelFile !== undefined && slots[0]?.unified)
      throw noSlotFor(
        kernelFile,
        slots.map((slot) => slot.kernelFile),
      );
    return slots[((current < 0 ? running : current) + 1) % slots.length] as Slot;
  };
  const placeRoot = ({ rootPartition }: Slot): Placement | undefined => {
    if (rootPartition === undefined) return undefined;
    const place = placeOf(rootPartition);
    const { size } = place.region;
    const whole = size - (size % 4096);
    return { place, data: generateRoot(system.name, uuid, system.rootSize === 'full' ? whole : system.rootSize) };
  };
  const placeKernel = (slot: Slot): Placement => {
    const commandLine = withArguments(
      withImageUuid(slot.commandLine, slot.rootPartition === undefined ? undefined : uuid),
      system.args,
    );
    return {
      place: placeOf(slot.kernelPartition),
      data:
        system.kernel ?? generateKernel(linux.platform.settings.arch, system, slot.unified ? commandLine : undefined),
      file: { path: slot.kernelPath, createsFolders: true },
      bootenv: [
        ['kernelfile', slot.kernelFile],
        ...(slot.unified && !system.kernel ? [] : [['kernelparams', commandLine] as const]),
      ],
    };
  };

  const hasRoots = slots.some(({ rootPartition }) => rootPartition !== undefined);
  const parts = [...(hasRoots ? [['root image', placeRoot] as const] : []), ['kernel', placeKernel] as const];
  const artifacts = parts.map(
    ([part, place], index): Artifact => ({
      name: `the ${part} of ${system.name}`,
      streamed: options.streamed && index === 0,
      defect:
        options.fault === 'wrong-sha256' && index === 0
          ? `the sha256 of the ${part} of ${system.name} is wrong`
          : undefined,
      place: (currentKernelFile) => place(nextSlot(currentKernelFile)),
    }),
  );
  return { stream: artifacts, artifacts, bootenv: [], stateMarker: true, transactionMarker: true };
}
