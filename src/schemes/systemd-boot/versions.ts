// How systemd-boot's releases differ. 252.39 and 257.13 were seen on QEMU; the rest is read from their sources.
import type { Board } from '../../board/board.js';
import { recognise } from '../../bootloader/recognise.js';
import type { PeImage } from '../../formats/pe.js';

const DEFAULT_VERSION = '252';

export interface Traits {
  /** From 254. Before, having nothing to list is a success. */
  readonly failsWithoutEntries: boolean;
  /** 255: `timeout menu-disabled`, `auto-poweroff` and `auto-reboot`. */
  readonly hasPowerEntries: boolean;
  /** 257: each further profile of a unified image is an entry. */
  readonly listsProfiles: boolean;
  /** 257: each initrd but the last is padded to four bytes. */
  readonly padsInitrds: boolean;
  /** Backported in September 2025: 257.7 lacks it, and 257.13 and 258.3 have it. */
  readonly idOmitsCounter: boolean;
  /** 258: the key `uki`; an entry that mixes it, `linux` and `efi` is ignored, and one with `efi` is not counted. */
  readonly hasUkiKey: boolean;
  /** 258 */
  readonly rebootsOnError: boolean;
  /** After 259: `preferred` and LoaderEntryPreferred. */
  readonly hasPreferred: boolean;
}

export interface Release {
  /** As LoaderInfo gives it, such as `252.39-1~deb12u2`. */
  readonly version: string;
  readonly versionFrom: 'option' | 'binary' | 'default';
  /** Whether its rules were seen or read, and not taken from its neighbours. */
  readonly known: boolean;
  readonly traits: Traits;
}

function traitsOf(major: number, minor: number): Traits {
  return {
    failsWithoutEntries: major >= 254,
    hasPowerEntries: major >= 255,
    listsProfiles: major >= 257,
    padsInitrds: major >= 257,
    idOmitsCounter: major > 257 || (major === 257 && minor > 9),
    hasUkiKey: major >= 258,
    rebootsOnError: major >= 258,
    hasPreferred: major > 259,
  };
}

const isKnown = (major: number, minor: number): boolean =>
  major === 252 || major === 254 || (major === 257 && (minor <= 7 || minor >= 13)) || (major === 258 && minor >= 3);

export function releaseOf({ spec }: Board, loader: PeImage | undefined): Release {
  const program = loader && recognise(loader);
  const own = program?.kind === 'systemd-boot' ? program.version : undefined;
  const given = spec.systemdBoot.version;
  const numbers = /^v?(\d{3})(?:\.(\d+))?/.exec(given ?? own ?? '');
  const [major, minor] = [Number(numbers?.[1] ?? DEFAULT_VERSION), Number(numbers?.[2] ?? 0)];
  return {
    version: given ?? own ?? DEFAULT_VERSION,
    versionFrom: given ? 'option' : own ? 'binary' : 'default',
    known: given !== undefined || (numbers !== null && isKnown(major, minor)),
    traits: traitsOf(major, minor),
  };
}
