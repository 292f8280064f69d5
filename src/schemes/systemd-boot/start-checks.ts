// Whether an entry would start.
import type { Board } from '../../board/board.js';
import { error, type InspectionFinding, info, warning } from '../../board/inspection-finding.js';
import type { BootEvent } from '../../board/timeline.js';
import { startKernel } from '../../bootloader/programs.js';
import { recognise } from '../../bootloader/recognise.js';
import type { Execute } from '../../firmware/boot-services.js';
import { FirmwareSession } from '../../firmware/session.js';
import { startSystem } from '../../os/systems/start.js';
import type { LoaderEntry } from './entries.js';
import { nameEntry } from './explain.js';
import { type StartFailure, startableOf, startProgram } from './start.js';
import { programOf } from './transfers.js';
import type { Traits } from './versions.js';

const BOOTLOADERS = ['loader', 'systemd-boot', 'other-bootloader'];

function explainFailure(
  { settings }: Board,
  entry: LoaderEntry,
  { part, status, reason }: StartFailure,
): InspectionFinding {
  const message = `The ${part === 'program' ? 'kernel' : part} of ${nameEntry(entry)} cannot be loaded (${status}): ${reason}.`;
  if (part === 'initrd') return error('initrd-missing', message, 'Copy it there, or correct the "initrd" line.');
  if (part === 'device tree') return error('entry-tree-fails', message, 'Correct or remove the "devicetree" line.');
  const { pe } = programOf(entry);
  if (!pe) return error('kernel-malformed', message, 'Use a whole, uncompressed kernel with an EFI stub.');
  if (pe.arch !== settings.arch)
    return error('kernel-wrong-arch', message, `Use a kernel for ${settings.arch}, or give the right --arch.`);
  return error(
    'kernel-refused',
    message,
    settings.secureBoot ? 'Sign it with a key that is in db and not in dbx.' : 'Use a kernel with an EFI stub.',
  );
}

function explainEvent(entry: LoaderEntry, event: BootEvent): InspectionFinding | undefined {
  const kernel = `The kernel of ${nameEntry(entry)}`;
  if (event.type === 'start-failed' || event.type === 'stub-failed')
    return error('kernel-malformed', `${kernel} does not start: ${event.reason}.`, 'Build it again for this board.');
  if (event.type === 'stub-started' && event.ignoresArgs)
    return info(
      'args-ignored',
      `${kernel} is a unified image that ignores the entry's options.`,
      'Put them in the image when it is built.',
    );
  if (event.type === 'root-mismatch')
    return warning(
      'root-mismatch',
      `${kernel} mounts the root of another system, in ${event.partition}.`,
      'Correct its command line.',
    );
  if (event.type !== 'system-started' || !event.reason) return undefined;
  return event.system === null
    ? error('kernel-malformed', `${kernel} is half written or damaged.`, 'Copy it again.')
    : warning(
        'root-missing',
        `${kernel} would not come up: ${event.reason}.`,
        'Fill that partition, or correct the command line.',
      );
}

/** Runs the loader's last steps, the image's stub and the choice of root. */
export function checkStart(board: Board, entry: LoaderEntry, traits: Traits): InspectionFinding[] {
  const events: BootEvent[] = [];
  const emit = (event: BootEvent): void => void events.push(event);
  const execute: Execute = (image, loadOptions, services) => {
    const program = recognise(image.pe);
    return BOOTLOADERS.includes(program.kind)
      ? { kind: 'menu' }
      : startKernel({ image, loadOptions, services, emit }, program);
  };
  const restore = board.snapshot();
  const exit = startProgram(new FirmwareSession(board, 1, execute, emit), startableOf(entry, traits), traits);
  if ('kernel' in exit && board.spec.knownSystems) startSystem(board.linux, board.spec.knownSystems, exit.kernel, emit);
  restore();
  return 'part' in exit
    ? [explainFailure(board, entry, exit)]
    : events.flatMap((event) => explainEvent(entry, event) ?? []);
}
