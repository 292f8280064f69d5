// Says what a file is, so that one given in the wrong place is told where it belongs.
import { basename } from 'node:path';
import { Bytes } from '../base/bytes.js';
import { crc32 } from '../base/checksums.js';
import { InputError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { quoteWord } from '../base/shell-words.js';
import { decodeText } from '../base/text.js';
import { KIB, MIB } from '../base/units.js';
import { detectCompression } from '../formats/compression/index.js';
import { isTar } from '../formats/tar.js';
import { Disk } from './disk.js';
import { readGeometry } from './fat/geometry.js';
import { GPT_SIGNATURE } from './gpt.js';
import { openFile } from './host-files.js';
import { readPartitionTable } from './partition-table.js';

const HEAD = 8 * KIB;
const USUAL_ENV_SIZE = 132_104;
const ENV_HEADER = 1028;

const viaQemu = (format: string) => (path: string) =>
  `Convert it with: qemu-img convert -f ${format} -O raw ${path} disk.img`;

/** What each kind is called, and what to do with it. */
const KINDS = {
  disk: ['a disk image', (path) => `Try: ebgsim inspect ${path} (boot, explore and printenv --image take it too)`],
  packed: ['compressed or an archive', (path) => `If it holds a disk image, try: ebgsim inspect ${path}`],
  partition: [
    'a single FAT partition',
    (path) => `Try: ebgsim inspect ${path} (boot and printenv --image take it too)`,
  ],
  env: [
    'an env file',
    (path) => `Try: ebgsim inspect ${path}, ebgsim printenv -f ${path} or ebgsim setenv -P -f ${path}`,
  ],
  scenario: ['a scenario', (path) => `Try: ebgsim run ${path} (explore and image take it too)`],
  bundle: ['an update bundle', (path) => `Try: ebgsim inspect ${path}, or ebgsim explore IMAGE ${path}`],
  description: ["a bundle's sw-description", () => 'Give the whole bundle: ebgsim inspect BUNDLE.swu'],
  program: [
    'an EFI program',
    (path) =>
      `A loader goes in ebgsim image LAYOUT --loader-file ${path}; a kernel is the "kernel" of a system in ebgsim run`,
  ],
  key: ['a certificate or a list of keys', (path) => `Try: ebgsim boot IMAGE --db ${path}`],
  'private-key': ['a private key', () => 'Give its certificate: ebgsim boot IMAGE --db CERTIFICATE'],
  variables: ['a store of UEFI variables', (path) => `Try: ebgsim boot IMAGE --vars ${path}`],
  capsule: ['a firmware capsule', () => 'It goes in a "capsule" step of a scenario, for ebgsim run'],
  'device-tree': ['a device tree', (path) => `Try: ebgsim boot IMAGE --dtb ${path}, or --overlay if it is one`],
  root: [
    'a root file system',
    () =>
      'Give ebgsim inspect the disk or the bundle that holds it, or make it the "from" of a partition in ebgsim run',
  ],
  script: [
    'a shell script',
    (path) => `Try: ebgsim explore IMAGE --on-boot ${path}, or ebgsim exec --image IMAGE sh ${path}`,
  ],
  qcow2: ['a qcow2 image', viaQemu('qcow2')],
  vmdk: ['a VMDK image', viaQemu('vmdk')],
  vhdx: ['a VHDX image', viaQemu('vhdx')],
  vhd: ['a VHD image', viaQemu('vpc')],
  vdi: ['a VDI image', viaQemu('vdi')],
  android: ['an Android sparse image', (path) => `Convert it with: simg2img ${path} disk.img`],
  zip: ['a zip archive', (path) => `Convert it with: unzip ${path}`],
} as const satisfies Record<string, readonly [name: string, advice: (quotedPath: string) => string]>;

export type FileKind = keyof typeof KINDS;

const hex = (text: string): string => Buffer.from(text, 'latin1').toString('hex');

const MAGICS: [kind: FileKind, at: number, hex: string][] = [
  ['qcow2', 0, hex('QFI\xfb')],
  ['vmdk', 0, hex('KDMV')],
  ['vmdk', 0, hex('# Disk DescriptorFile')],
  ['vhdx', 0, hex('vhdxfile')],
  ['vhd', 0, hex('conectix')],
  ['vdi', 0, hex('<<< ')],
  ['android', 0, '3aff26ed'],
  ['zip', 0, hex('PK\x03\x04')],
  ['disk', 512, hex(GPT_SIGNATURE)],
  ['disk', 4096, hex(GPT_SIGNATURE)],
  ['bundle', 0, hex('070701')],
  ['bundle', 0, hex('070702')],
  ['device-tree', 0, 'd00dfeed'],
  ['variables', 40, hex('_FVH')],
  // The first fields of the GUIDs of a firmware update, its acceptance and its reversal.
  ['capsule', 0, 'edd5cb6d2de8444c'],
  ['capsule', 0, '4660990cc0bc044d'],
  ['capsule', 0, '4b8bd5ace8c05f47'],
  // Those of a list of certificates, a list of hashes, and a signed update of either.
  ['key', 0, 'a159c0a5e494a74a'],
  ['key', 0, '2616c4c14c509240'],
  ['key', 24, '9dd2af4adf68ee49'],
  ['root', 0, hex('hsqs')],
  ['root', 1024, 'e2e1f5e0'],
];

const TEXTS: [FileKind, RegExp][] = [
  ['key', /-----BEGIN CERTIFICATE/],
  ['private-key', /-----BEGIN [A-Z ]*PRIVATE KEY/],
  ['script', /^#!.*sh\b/],
  ['description', /^\s*software\s*[=:]\s*\{/m],
  ['scenario', /^(steps|device|systems)\s*:|^\s*\{[\s\S]*"(steps|device|systems)"\s*:/m],
];

/** An env has no magic: it is known by its size, its name or its CRC. */
function isEnv(file: Bytes, name: string): boolean {
  const { size } = file;
  if (size === USUAL_ENV_SIZE || (size > 0 && /^bgenv.*\.dat$/i.test(basename(name)))) return true;
  const isPossible = size > ENV_HEADER + LIMITS.smallestUserArea && size <= LIMITS.userAreaMiB * MIB + 2 * KIB;
  return isPossible && crc32(file.slice(0, size - 4)) === file.read(size - 4).readUInt32LE();
}

/** It may be given just the start of a disk. */
export function kindOf(file: Bytes, name: string): FileKind | undefined {
  const head = file.slice(0, HEAD).read();
  const has = (at: number, magic: string): boolean => head.toString('hex', at, at + magic.length / 2) === magic;
  const [byMagic] = MAGICS.find(([, at, magic]) => has(at, magic)) ?? [];
  if (byMagic) return byMagic;
  if (detectCompression(file) || isTar(file)) return 'packed';
  if (has(0, hex('MZ')) && head.length >= 64 && has(head.readUInt32LE(60), hex('PE\0\0'))) return 'program';
  const start = Bytes.of(head).resize(2 ** 48);
  if (readGeometry(new Disk(name, start, 512))) return 'partition';
  if (has(510, '55aa') && readPartitionTable(new Disk(name, start, 512)).kind !== 'none') return 'disk';
  if (isEnv(file, name)) return 'env';
  if (has(1080, '53ef')) return 'root';
  if (has(0, '3082') && has(4, '3082')) return 'key';
  const text = decodeText(head) ?? head.toString('latin1');
  return TEXTS.find(([, pattern]) => pattern.test(text))?.[0];
}

/** `wanted` is what the place takes, such as "a disk image". */
export function wrongKind(path: string, kind: FileKind, wanted: string): InputError {
  const [name, advice] = KINDS[kind];
  return new InputError(`${path}: it is ${name}, not ${wanted}. ${advice(quoteWord(path))}`);
}

/** Throws if the file is known to be none of the `accepted` kinds, of which the first names what the place takes. */
export function refuseOtherKinds(path: string, ...accepted: [FileKind, ...FileKind[]]): void {
  const kind = kindOf(openFile(path), path);
  if (kind && !accepted.includes(kind)) throw wrongKind(path, kind, KINDS[accepted[0]][0]);
}
