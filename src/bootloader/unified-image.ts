// The sections of a unified kernel image, as its stub finds them.
import type { Bytes } from '../base/bytes.js';
import { VariantCache } from '../base/cache.js';
import { type FormatError, tryParse } from '../base/errors.js';
import { fromCString, fromUtf16 } from '../base/text.js';
import { KIB } from '../base/units.js';
import { LARGEST_TREE } from '../firmware/tree-search.js';
import { firstCompatible } from '../formats/device-tree.js';
import { findSection, type PeImage, type PeSection, parsePe, sectionData } from '../formats/pe.js';

/** The releases of systemd-stub that are modelled, and the one from which each behaviour holds (read). */
export const SYSTEMD_STUB = { oldest: 252, addons: 254, profiles: 257, ownTreeAlone: 257, newest: 258 } as const;

/** What compilers and linkers put in a program, what describes it, and what ebgsim marks its own with. */
const PROGRAM_SECTION =
  /^(\/\d+|\.(text|[a-z]?data|rodata|s?bss|rel|dyn|eh_|hash|gnu|note|got|plt|rsrc|debug|comment|buildid|sbat|sdmagic|ebgsim|standin).*)$/;
const EBG_SECTION = /^\.(cmdline|kernel|initrd|dtb-.*)$/;
const SYSTEMD_SECTION = /^\.(linux|osrel|cmdline|initrd|ucode|splash|dtb|dtbauto|hwids|uname|pcrsig|pcrpkey|profile)$/;

export interface EmbeddedTree {
  readonly section: string;
  readonly data: Buffer;
  readonly compatible: string | FormatError;
}

export interface UnifiedImage {
  /** Of systemd-stub, if the image says. */
  readonly release: number | undefined;
  /** False where the profile that was asked for is not there. */
  readonly hasProfile: boolean;
  readonly commandLine: string | undefined;
  readonly kernel: { readonly size: number; readonly pe: PeImage | FormatError } | undefined;
  readonly initrd: Bytes | undefined;
  /** In the order in which the stub prefers them. */
  readonly trees: readonly EmbeddedTree[];
  readonly unknownSections: readonly string[];
}

/** systemd-stub turns control characters into blanks, and drops those at the end. */
export const cleanCommandLine = (text: string): string => text.replace(/[^ -\uffff]/g, ' ').trimEnd();

function releaseOf(pe: PeImage): number | undefined {
  const magic = findSection(pe, '.sdmagic')?.slice(0, KIB).read().toString('latin1');
  return Number(/systemd-stub v?(\d+)/.exec(magic ?? '')?.[1]) || undefined;
}

/** Each `.profile` starts a profile, whose sections go before those that all share. */
function sectionsOfProfile({ sections }: PeImage, profile: number): PeSection[] | undefined {
  const starts = sections.flatMap(({ name }, index) => (name === '.profile' ? [index] : []));
  const shared = sections.slice(0, starts[0]);
  if (profile < starts.length) return [...sections.slice(starts[profile], starts[profile + 1]), ...shared];
  return profile === 0 ? shared : undefined;
}

function read(pe: PeImage, profile: number): UnifiedImage {
  const systemd = pe.sections.some(({ name }) => name === '.linux' || name === '.sdmagic');
  const release = systemd ? releaseOf(pe) : undefined;
  // Before profiles, the last section of a name counts.
  const sections = (release ?? 0) >= SYSTEMD_STUB.profiles ? sectionsOfProfile(pe, profile) : pe.sections.toReversed();
  const find = (wanted: string): Bytes | undefined => {
    const section = sections?.find(({ name }) => name === wanted);
    return section && sectionData(pe, section);
  };
  const kernel = find(systemd ? '.linux' : '.kernel');
  const text = find('.cmdline')
    ?.slice(0, 64 * KIB)
    .read();
  const initrd = find('.initrd');
  const known = systemd ? SYSTEMD_SECTION : EBG_SECTION;
  return {
    release,
    hasProfile: sections !== undefined,
    commandLine: text && (systemd ? cleanCommandLine(fromCString(text, 0, undefined, 'utf8')) : fromUtf16(text)),
    kernel: kernel && { size: kernel.size, pe: tryParse(() => parsePe(kernel)) },
    initrd: initrd?.size ? initrd : undefined,
    trees: (sections ?? [])
      .filter(({ name }) => name.startsWith('.dtb') && known.test(name))
      .map((section) => {
        const bytes = sectionData(pe, section).slice(0, LARGEST_TREE);
        return {
          section: section.name,
          compatible: tryParse(() => firstCompatible(bytes.read())),
          get data() {
            return bytes.read();
          },
        };
      }),
    unknownSections: pe.sections
      .map(({ name }) => name)
      .filter((name) => !known.test(name) && !PROGRAM_SECTION.test(name)),
  };
}

const images = new VariantCache<UnifiedImage>();

/** EFI Boot Guard's command line is UTF-16 and systemd's is 8-bit text. */
export const readUnifiedImage = (pe: PeImage, profile = 0): UnifiedImage =>
  images.get(pe.bytes.key, profile, () => read(pe, profile));
