// Small programs of our own that take the place of a loader and of kernels on the disks that we build.

import { Bytes } from '../base/bytes.js';
import { ContentCache } from '../base/cache.js';
import { utf16 } from '../base/text.js';
import { guidBytes } from '../formats/guid.js';
import { pack } from '../formats/integers.js';
import { type Arch, buildPe, findSection, type PeImage } from '../formats/pe.js';

const LOADED_IMAGE_PROTOCOL = '5B1B31A1-9562-11D2-8E3F-00A0C969723B';
export const PROBE_OPENING = 'ebgsim probe: <<';
export const PROBE_CLOSING = '>> end of probe';

/** On real firmware it prints its load options and powers off. The GUID is at 0x100, the texts at 0x110 and 0x160. */
const PROBE_CODE: Partial<Record<Arch, Buffer>> = {
  x64: Buffer.from(
    [
      '4883ec38 4889d3', // make a frame; rbx = SystemTable
      '488d15f2000000 4c8d442428 488b4360 ff9098000000', // HandleProtocol(image, guid, &loaded)
      '488d15ec000000 e834000000', // print(opening)
      '488b442428 488b5038 83783000 7405 e820000000', // if (loaded.LoadOptionsSize) print(loaded.LoadOptions)
      '488d151c010000 e814000000', // print(closing)
      '488b4358 b902000000 31d2 4531c0 4531c9 ff5068', // ResetSystem(EfiResetShutdown, 0, 0)
      '488b4b40 ff6108', // print: ConOut.OutputString
    ]
      .join('')
      .replaceAll(' ', ''),
    'hex',
  ),
  // The same lines for AArch64.
  aa64: Buffer.concat([
    pack(4, 0xd10043ff, 0xaa0103f3),
    pack(4, 0x100007c1, 0x910003e2, 0xf9403263, 0xf9404c63, 0xd63f0060),
    pack(4, 0x100007a1, 0x9400000e),
    pack(4, 0xf94003e3, 0xf9401c61, 0xb9403063, 0x34000043, 0x94000009),
    pack(4, 0x10000941, 0x94000007),
    pack(4, 0xf9402e64, 0xf9403484, 0xd2800040, 0xd2800001, 0xd2800002, 0xd63f0080),
    pack(4, 0xf9402260, 0xf9400403, 0xd61f0060),
  ]),
};

/** The first section of every stand-in. On other architectures it holds no code. */
export function probeSection(arch: Arch): readonly [string, Bytes] {
  const text = Buffer.alloc(0x200);
  PROBE_CODE[arch]?.copy(text);
  guidBytes(LOADED_IMAGE_PROTOCOL).copy(text, 0x100);
  utf16(`\r\n${PROBE_OPENING}`).copy(text, 0x110);
  utf16(`${PROBE_CLOSING}\r\n`).copy(text, 0x160);
  return ['.text', Bytes.of(text)];
}

const probes = new ContentCache<boolean>();

export function isProbe(pe: PeImage): boolean {
  return probes.get(pe.bytes.key, () => {
    const [name, code] = probeSection(pe.arch ?? 'x64');
    return findSection(pe, name)?.equals(code) ?? false;
  });
}

const STAND_IN = '.standin';

/** A file that we recognise as this version of the loader. It does not do the loader's work on real firmware. */
export const standInLoader = (arch: Arch, version: string): Bytes =>
  buildPe(arch, [probeSection(arch), [STAND_IN, Bytes.of(utf16(`Stand-in for EFI Boot Guard v${version}\0`))]]);

export const isStandInLoader = (pe: PeImage): boolean =>
  pe.sections.some(({ name }) => name === STAND_IN) || isProbe(pe);
