// The stubs of unified kernel images: what each hands to the kernel inside it.
import type { Bytes } from '../base/bytes.js';
import { ContentCache } from '../base/cache.js';
import { FormatError, tryParse } from '../base/errors.js';
import { fromCString, fromUtf16 } from '../base/text.js';
import { KIB, MIB } from '../base/units.js';
import type { BootServices, Exit } from '../firmware/boot-services.js';
import type { LoadedImage } from '../firmware/load-image.js';
import type { Status } from '../firmware/status.js';
import { firstCompatible } from '../formats/device-tree.js';
import { findSection, type PeImage, parsePe, sectionData } from '../formats/pe.js';
import type { EmitLoader } from './events.js';
import { setPartUuid } from './loader-interface.js';
import { minorOf } from './versions.js';

const PAUSE_AFTER_ERROR = 3;

interface UnifiedImage {
  readonly commandLine: string | undefined;
  readonly kernel: { readonly size: number; readonly pe: PeImage | FormatError } | undefined;
  readonly initrd: number | null;
  readonly trees: readonly { readonly section: string; readonly compatible: string | FormatError }[];
}

const unifiedImages = new ContentCache<UnifiedImage>();

/** EFI Boot Guard's command line is UTF-16 and systemd's is 8-bit text. */
export function readUnifiedImage(pe: PeImage): UnifiedImage {
  return unifiedImages.get(pe.bytes.key, () => {
    const systemdKernel = findSection(pe, '.linux');
    const kernel = systemdKernel ?? findSection(pe, '.kernel');
    const text = findSection(pe, '.cmdline')
      ?.slice(0, 64 * KIB)
      .read();
    const compatibleOf = (tree: Bytes): string | FormatError =>
      tryParse(() => firstCompatible(tree.slice(0, 2 * MIB).read()));
    return {
      commandLine:
        text && (systemdKernel ? fromCString(text, 0, undefined, 'utf8').replace(/\n+$/, '') : fromUtf16(text)),
      kernel: kernel && { size: kernel.size, pe: tryParse(() => parsePe(kernel)) },
      initrd: findSection(pe, '.initrd')?.size ?? null,
      trees: pe.sections
        .filter(({ name }) => (systemdKernel ? name === '.dtb' : name.startsWith('.dtb-')))
        .map((section) => ({ section: section.name, compatible: compatibleOf(sectionData(pe, section)) })),
    };
  });
}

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

export function handOver(
  { image, loadOptions, services }: StubContext,
  commandLine: string,
  initrd: number | null,
  tree?: string,
): Exit {
  const initrdData = initrd === null ? services.initrd : findSection(image.pe, '.initrd');
  const { source = null, data: deviceTreeData } = services.deviceTree ?? {};
  const handed = { initrd: initrdData?.size ?? null, initrdData, deviceTree: tree ?? source, deviceTreeData };
  return { kind: 'kernel', kernel: { image, loadOptions, commandLine, ...handed } };
}

function announcePartition({ image, services }: StubContext): void {
  if (image.volume.partitionGuid) setPartUuid(services, image.volume.partitionGuid);
}

export function runEbgStub(context: StubContext, version: string | undefined): Exit {
  const { image, loadOptions, services, emit } = context;
  const { commandLine = '', kernel, initrd, trees } = readUnifiedImage(image.pe);
  emit({ type: 'stub-started', stub: 'efibootguard', commandLineFrom: 'image', ignoresArgs: loadOptions !== '' });
  if (trees.length > 0 && services.compatible === undefined) {
    return fail(context, 'EFI_NOT_FOUND', 'the image has a device tree, and the firmware has none to compare it with');
  }
  for (const { section, compatible } of trees) {
    if (compatible instanceof FormatError)
      return fail(context, 'EFI_INVALID_PARAMETER', `${section} is invalid: ${compatible.message}`);
  }
  if (!kernel) return fail(context, 'EFI_NOT_FOUND', 'the image has no .kernel section');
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
  const match = trees.findLast(({ compatible }) => compatible === services.compatible);
  if (trees.length > 0 && !match) {
    emit({
      type: 'warning',
      message: `No device tree in the image matches "${services.compatible}"; the firmware's is used.`,
    });
  }
  if (version && minorOf(version) >= 16) announcePartition(context);
  return handOver(context, commandLine, initrd, match?.section);
}

/** As systemd-stub 252 behaves. */
export function runSystemdStub(context: StubContext): Exit {
  const { image, loadOptions, services, emit } = context;
  const { commandLine, kernel, initrd, trees } = readUnifiedImage(image.pe);
  const embedded = commandLine !== undefined && (services.secureBoot || loadOptions === '');
  emit({
    type: 'stub-started',
    stub: 'systemd',
    commandLineFrom: embedded ? 'image' : 'loader',
    ignoresArgs: embedded && loadOptions !== '',
  });
  if (!kernel) return fail(context, 'EFI_NOT_FOUND', 'the image has no .linux section');
  if (kernel.pe instanceof FormatError)
    return fail(context, 'EFI_LOAD_ERROR', `the inner kernel is bad: ${kernel.pe.message}`);
  if (kernel.pe.majorImageVersion < 1 || kernel.pe.arch !== services.arch) {
    return fail(context, 'EFI_UNSUPPORTED', 'the inner kernel is too old, or for another architecture');
  }
  if (initrd !== null && services.initrd)
    return fail(context, 'EFI_ALREADY_STARTED', 'the loader has given an initrd, and the image has its own');
  announcePartition(context);
  const tree = trees.find(({ compatible }) => typeof compatible === 'string');
  return handOver(context, embedded ? commandLine : loadOptions, initrd, tree?.section);
}
