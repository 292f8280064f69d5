// Whether the kernel that an env names would start.

import type { Board } from '../../board/board.js';
import { error, type InspectionFinding, info, warning } from '../../board/inspection-finding.js';
import type { EnvSummary, LoaderEvent } from '../../bootloader/events.js';
import { matchingVolumes, parseKernelPath, resolveKernelPath } from '../../bootloader/kernel-path.js';
import { startKernel } from '../../bootloader/programs.js';
import { recognise } from '../../bootloader/recognise.js';
import type { Execute } from '../../firmware/boot-services.js';
import { asPe, type LoadedImage, loadImage } from '../../firmware/load-image.js';
import { FirmwareSession } from '../../firmware/session.js';
import { isRefusal, type Refusal } from '../../firmware/status.js';
import type { Volume } from '../../firmware/volume.js';
import { type SystemEvent, startSystem } from '../../os/systems/start.js';

export interface LoaderView {
  readonly board: Board;
  /** In the loader's order. */
  readonly volumes: readonly Volume[];
  readonly own: Volume;
}

const whose = ({ volume }: EnvSummary): string => `The env in ${volume.label}`;

function checkLabel({ board, volumes }: LoaderView, env: EnvSummary): InspectionFinding | undefined {
  const wanted = parseKernelPath(env.kernel);
  if (!wanted) return undefined;
  if (wanted.kind === 'L' && !board.settings.profile.fatLabels) {
    const message = `${whose(env)} names ${env.kernel}, but U-Boot reports no FAT labels, so L: never matches.`;
    return error('fat-label-on-u-boot', message, 'Use C:LABEL:path, with an EFILABEL file on that partition.');
  }
  const labels = matchingVolumes(env.kernel, volumes).map((volume) =>
    ((wanted.kind === 'L' ? volume.label : volume.customLabel) ?? '').trim(),
  );
  if (labels.length === 0) {
    const kind = wanted.kind === 'L' ? 'FAT label' : 'EFILABEL';
    return error(
      'label-not-found',
      `${whose(env)} names ${env.kernel}, but no volume's ${kind} starts with "${wanted.label}".`,
      'Correct the label or the path; letter case counts.',
    );
  }
  const longer = labels.find((label) => label !== wanted.label);
  if (longer === undefined) return undefined;
  const takesOther = labels[0] !== wanted.label && labels.length > 1;
  const message = `${whose(env)} names the label "${wanted.label}", which is a prefix of "${longer}". The loader takes the first that starts so, here "${labels[0]}".`;
  return (takesOther ? error : warning)(
    'label-is-prefix',
    message,
    'Choose labels of which none is the start of another.',
  );
}

function explainRefusal(
  { board }: LoaderView,
  env: EnvSummary,
  volume: Volume,
  path: string,
  { status, reason }: Refusal,
): InspectionFinding {
  const { profile, arch } = board.settings;
  const message = `${whose(env)} names the kernel "${env.kernel}", which cannot be loaded from ${volume.ref.label} (${status}): ${reason}.`;
  if (!profile.forwardSlashes && path.includes('/'))
    return error('slashes-on-ovmf', message, 'Use backslashes in the path.');
  if (status === 'EFI_NOT_FOUND' || status === profile.loadingDirectory)
    return error('kernel-missing', message, 'Copy the kernel there, or set the path with bg_setenv -k.');
  const file = volume.open(path);
  const pe = file && asPe(volume.fat.read(file).data);
  if (!pe) return error('kernel-malformed', message, 'Use a whole, uncompressed kernel with an EFI stub.');
  if (pe.arch !== arch)
    return error('kernel-wrong-arch', message, `Use a kernel for ${arch}, or give the right --arch.`);
  return error(
    'kernel-refused',
    message,
    status === profile.refusedImage
      ? 'Sign it with a key that is in db and not in dbx.'
      : 'Use a kernel with an EFI stub.',
  );
}

/** Runs the image's stub and the choice of root, none of which writes. */
function* checkStart({ board }: LoaderView, env: EnvSummary, image: LoadedImage): Generator<InspectionFinding> {
  const program = recognise(image.pe);
  if (program.kind === 'loader' || program.kind === 'other-bootloader') return;
  const events: (LoaderEvent | SystemEvent)[] = [];
  const emit = (event: LoaderEvent | SystemEvent): void => void events.push(event);
  const execute: Execute = (image, loadOptions, services) =>
    startKernel({ image, loadOptions, services, emit }, program);
  const exit = new FirmwareSession(board, 1, execute, emit).startImage(image, env.args);
  if (exit.kind === 'kernel' && board.spec.knownSystems)
    startSystem(board.linux, board.spec.knownSystems, exit.kernel, emit);
  const kernel = `The kernel of the env in ${env.volume.label}`;
  for (const event of events) {
    if (event.type === 'start-failed') {
      const code = event.status ? 'kernel-wrong-arch' : 'kernel-malformed';
      yield error(
        code,
        `${kernel} loads, but does not run: ${event.reason}.`,
        `Use a whole kernel for ${board.settings.arch}.`,
      );
    }
    if (event.type === 'stub-failed')
      yield error(
        'kernel-malformed',
        `${kernel} does not start: ${event.reason}.`,
        'Build the unified image again for this board.',
      );
    if (event.type === 'stub-started' && event.ignoresArgs) {
      yield info(
        'args-ignored',
        `${whose(env)} has arguments, which its unified kernel image ignores.`,
        'Put them in the image when it is built.',
      );
    }
    if (event.type === 'system-started' && event.reason) {
      yield event.system === null
        ? error('kernel-malformed', `${kernel} is half written or damaged.`, 'Copy it again.')
        : warning(
            'root-missing',
            `${kernel} would panic: ${event.reason}.`,
            'Fill that partition, or correct the command line.',
          );
    }
    if (event.type === 'root-mismatch')
      yield warning(
        'root-mismatch',
        `${kernel} mounts the root of another system, in ${event.partition}.`,
        'Give each root its own IMAGE_UUID.',
      );
  }
}

export function checkKernel(view: LoaderView, env: EnvSummary): InspectionFinding[] {
  const label = checkLabel(view, env);
  if (label && label.code !== 'label-is-prefix') return [label];
  const { volume, path } = resolveKernelPath(env.kernel, view.volumes, view.own);
  const image = loadImage(view.board, volume, path);
  return [
    ...(label ? [label] : []),
    ...(isRefusal(image) ? [explainRefusal(view, env, volume, path, image)] : checkStart(view, env, image)),
  ];
}

export function checkWatchdog({ board }: LoaderView, env: EnvSummary): InspectionFinding[] {
  const { watchdogDevice, profile } = board.settings;
  if (env.watchdog === 0) {
    const message = `${whose(env)} has no watchdog timeout, so an update that hangs is rolled back only after a power cycle.`;
    return profile.ownWatchdog > 0
      ? []
      : [warning('watchdog-off', message, 'Set one with bg_setenv -w, or have the firmware start a watchdog.')];
  }
  const cause = !board.spec.loader.build.watchdogDrivers
    ? 'the loader is built without watchdog drivers'
    : watchdogDevice
      ? undefined
      : 'there is no supported watchdog';
  return cause
    ? [
        error(
          'watchdog-unsupported',
          `${whose(env)} asks for a ${env.watchdog} s watchdog, but ${cause}, so the loader exits.`,
          'Set the timeout to 0 with bg_setenv -w 0.',
        ),
      ]
    : [];
}
