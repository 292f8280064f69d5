// The stubs of unified kernel images: what each hands to the kernel inside it.
import type { Bytes } from '../base/bytes.js';
import { FormatError, tryParse } from '../base/errors.js';
import { isDirectory } from '../disk/fat/volume.js';
import type { BootServices, DeviceTree, Exit } from '../firmware/boot-services.js';
import type { LoadedImage } from '../firmware/load-image.js';
import { isRefusal, type Status } from '../firmware/status.js';
import { reportLosses } from '../firmware/tree-losses.js';
import { firstCompatible } from '../formats/device-tree.js';
import type { EmitLoader } from './events.js';
import { setPartUuid } from './loader-interface.js';
import { cleanCommandLine, readUnifiedImage, SYSTEMD_STUB, type UnifiedImage } from './unified-image.js';
import { LOADER_VERSIONS, minorOf } from './versions.js';

export { readUnifiedImage };

const PAUSE_AFTER_ERROR = 3;

export interface StubContext {
  readonly image: LoadedImage;
  readonly loadOptions: string;
  readonly services: BootServices;
  readonly emit: EmitLoader;
}

function fail({ services, emit }: StubContext, status: Status, reason: string): Exit {
  emit({ type: 'stub-failed', status, reason });
  services.stall(PAUSE_AFTER_ERROR);
  return { kind: 'returned', status };
}

const assume = ({ emit }: StubContext, code: string, message: string, fix: string): void =>
  emit({ type: 'assumption', code, message, fix });

/** Without an initrd or a tree of the image's own, the kernel gets what the firmware or the loader has installed. */
export function handOver(
  { image, loadOptions, services, emit }: StubContext,
  commandLine: string,
  ownInitrd?: Bytes | null,
  tree = services.deviceTree,
): Exit {
  const initrdData = ownInitrd ?? services.initrd;
  if (tree) reportLosses(services, tree, emit);
  const handed = {
    initrd: initrdData?.size ?? null,
    initrdData,
    deviceTree: tree?.source ?? null,
    deviceTreeData: tree?.data,
  };
  return { kind: 'kernel', kernel: { image, loadOptions, commandLine, ...handed } };
}

function announcePartition({ image, services }: StubContext): void {
  if (image.volume.partitionGuid) setPartUuid(services, image.volume.partitionGuid);
}

const installedCompatible = ({ deviceTree }: BootServices): string | FormatError | undefined =>
  deviceTree && tryParse(() => firstCompatible(deviceTree.data));

function assumeSectionsIgnored(context: StubContext, { unknownSections }: UnifiedImage): void {
  if (unknownSections.length === 0) return;
  const message = `The stub of ${context.image.path} is taken to ignore the sections ${unknownSections.join(', ')}.`;
  assume(context, 'stub-section-unknown', message, 'Build the image without them, or check it with ebgsim crosscheck.');
}

function assumeVersion(context: StubContext, stub: string, nearest: string | number): void {
  const message = `${context.image.path} has ${stub}, which is taken to behave as ${nearest} does.`;
  assume(
    context,
    'stub-version-unknown',
    message,
    'Use a version that is modelled, or check it with ebgsim crosscheck.',
  );
}

const TWO_INITRDS = 'the loader has given an initrd, and the image has its own';

export function runEbgStub(context: StubContext, version: string | undefined): Exit {
  const { image, loadOptions, services, emit } = context;
  const unified = readUnifiedImage(image.pe);
  const { commandLine = '', kernel, initrd, trees } = unified;
  emit({ type: 'stub-started', stub: 'efibootguard', commandLineFrom: 'image', ignoresArgs: loadOptions !== '' });
  if (version && !LOADER_VERSIONS.some((known) => known === version)) {
    const nearest = LOADER_VERSIONS.findLast((known) => minorOf(known) < minorOf(version)) ?? LOADER_VERSIONS[0];
    assumeVersion(context, `the stub of EFI Boot Guard ${version}`, nearest);
  }
  assumeSectionsIgnored(context, unified);
  const board = installedCompatible(services);
  if (board instanceof FormatError)
    return fail(context, 'EFI_INVALID_PARAMETER', `the firmware's device tree is invalid: ${board.message}`);
  if (trees.length > 0 && board === undefined) {
    return fail(context, 'EFI_NOT_FOUND', 'the image has a device tree, and the firmware has none to compare it with');
  }
  for (const { section, compatible } of trees) {
    if (compatible instanceof FormatError)
      return fail(context, 'EFI_INVALID_PARAMETER', `${section} is invalid: ${compatible.message}`);
  }
  if (!kernel) return fail(context, 'EFI_NOT_FOUND', 'the image has no .kernel section');
  if (initrd && services.initrd) return fail(context, 'EFI_ALREADY_STARTED', TWO_INITRDS);
  // The stub checks nothing about the inner kernel: it copies it and jumps.
  if (kernel.pe instanceof FormatError || kernel.pe.arch !== services.arch || kernel.size > kernel.pe.sizeOfImage) {
    const reason =
      kernel.pe instanceof FormatError
        ? kernel.pe.message
        : kernel.pe.arch !== services.arch
          ? 'it is for another architecture'
          : 'it is longer than its SizeOfImage';
    emit({ type: 'stub-failed', status: null, reason: `the inner kernel cannot run: ${reason}` });
    return { kind: 'hung' };
  }
  const match = trees.find(({ compatible }) => compatible === board);
  if (trees.length > 0 && !match) {
    const message = `No device tree in the image matches "${board}"; the firmware's is used. If that is not your board, name it with dtb or compatible.`;
    emit({ type: 'warning', message });
  }
  const tree = match && services.fixUpDeviceTree({ source: match.section, data: match.data });
  if (tree && isRefusal(tree)) return fail(context, tree.status, tree.reason);
  if (version && minorOf(version) >= 16) announcePartition(context);
  return handOver(context, commandLine, initrd, tree);
}

/** A stub that does not say its version is taken for the oldest, which matters only if the image uses what came later. */
function systemdReleaseOf(context: StubContext): number {
  const { image, loadOptions } = context;
  const { release } = readUnifiedImage(image.pe);
  const nearest = Math.min(Math.max(release ?? 0, SYSTEMD_STUB.oldest), SYSTEMD_STUB.newest);
  const usesLater =
    loadOptions.startsWith('@') || image.pe.sections.some(({ name }) => name === '.profile' || name === '.dtbauto');
  if (release === undefined ? usesLater : release !== nearest)
    assumeVersion(context, `systemd-stub ${release ?? 'of no known version'}`, nearest);
  return nearest;
}

/** Add-ons can add to the command line, and bring an initrd or a device tree. */
function assumeNoAddons(context: StubContext): void {
  const { volume, path } = context.image;
  for (const name of ['\\loader\\addons', `${path.replace(/\+\d+(-\d+)?(?=\.efi$)/i, '')}.extra.d`]) {
    const folder = volume.open(name);
    const files = folder && isDirectory(folder) ? volume.fat.list(folder.entry.cluster) : [];
    if (!files.some(({ entry }) => /\.addon\.efi$/i.test(entry.name))) continue;
    const message = `The add-ons in ${name} are taken to change neither the command line, the initrd nor the device tree.`;
    assume(context, 'stub-addons-ignored', message, 'Build what they hold into the image.');
  }
}

/** A tree that cannot be installed costs a message, and the boot goes on with the one that is there. */
function chooseSystemdTree(context: StubContext, { trees }: UnifiedImage, release: number): DeviceTree | undefined {
  const { image, services, emit } = context;
  const board = installedCompatible(services);
  const automatic = release >= SYSTEMD_STUB.profiles ? trees.filter(({ section }) => section === '.dtbauto') : [];
  if (automatic.length > 0 && board === undefined && image.pe.sections.some(({ name }) => name === '.hwids')) {
    const message = `No hardware ID in ${image.path} is taken to match this machine, so no .dtbauto is chosen.`;
    assume(context, 'stub-hwids-ignored', message, 'Name the board with dtb or compatible.');
  }
  const own =
    automatic.find(({ compatible }) => compatible === board) ?? trees.find(({ section }) => section === '.dtb');
  if (!own) return undefined;
  const needsFirmwareTree = !services.deviceTree && release < SYSTEMD_STUB.ownTreeAlone;
  const tree = needsFirmwareTree ? undefined : services.fixUpDeviceTree({ source: own.section, data: own.data });
  if (tree && !isRefusal(tree)) return tree;
  const reason = tree?.reason ?? `systemd-stub ${release} installs one only in place of the firmware's, which has none`;
  emit({ type: 'warning', message: `The stub goes on without the device tree in ${own.section}: ${reason}.` });
  return undefined;
}

export function runSystemdStub(context: StubContext): Exit {
  const { image, loadOptions, services, emit } = context;
  const release = systemdReleaseOf(context);
  const [prefix = '', profile = '0'] =
    (release >= SYSTEMD_STUB.profiles && /^@(\d{1,9})(?: |$)/.exec(loadOptions)) || [];
  // Options that start with a control character are taken for binary data.
  const given = loadOptions < ' ' ? '' : cleanCommandLine(loadOptions.slice(prefix.length));
  const unified = readUnifiedImage(image.pe, Number(profile));
  const { commandLine, kernel, initrd } = unified;
  const embedded = commandLine !== undefined && (services.secureBoot || given === '');
  emit({
    type: 'stub-started',
    stub: 'systemd',
    commandLineFrom: embedded ? 'image' : 'loader',
    ignoresArgs: embedded && given !== '' && given !== commandLine,
  });
  assumeSectionsIgnored(context, unified);
  if (!unified.hasProfile) return fail(context, 'EFI_NOT_FOUND', `the image has no profile ${profile}`);
  if (!kernel) return fail(context, 'EFI_NOT_FOUND', 'the image has no .linux section');
  if (kernel.pe instanceof FormatError)
    return fail(context, 'EFI_LOAD_ERROR', `the inner kernel is bad: ${kernel.pe.message}`);
  if (kernel.pe.majorImageVersion < 1 || kernel.pe.arch !== services.arch) {
    return fail(context, 'EFI_UNSUPPORTED', 'the inner kernel is too old, or for another architecture');
  }
  if (initrd && services.initrd) return fail(context, 'EFI_ALREADY_STARTED', TWO_INITRDS);
  if (release >= SYSTEMD_STUB.addons) assumeNoAddons(context);
  announcePartition(context);
  return handOver(context, embedded ? commandLine : given, initrd, chooseSystemdTree(context, unified, release));
}
