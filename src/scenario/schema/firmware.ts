// The device options that describe the firmware.
import { z } from 'zod';
import { U_BOOT_RELEASES } from '../../firmware/u-boot-releases.js';
import { ARCHES } from '../../formats/pe.js';
import {
  duration,
  flag,
  guid,
  hostPath,
  integer,
  keys,
  map,
  notEmpty,
  oneOf,
  oneOrMore,
  text,
  uint32,
  version,
} from './values.js';

const traits = map({
  'fat-writes': flag,
  'fat-labels': flag,
  'forward-slashes': flag,
  'repairs-gpt': flag,
  'sets-variables': flag,
  'runtime-variables': flag.describe('Linux can set variables.'),
  'renames-files': flag,
  'standard-boot': flag.describe("U-Boot's standard boot, and not its distro script."),
  'fixup-protocol': flag.describe('The firmware fixes up a device tree that a stub or a loader brings.'),
  'section-gaps': flag.describe('A signed image may have gaps between its sections.'),
  'checks-signing-time': flag,
  'checks-issuers': flag.describe('Only a CA can vouch for another certificate.'),
  ecdsa: flag,
  'feeds-watchdog': flag.describe('The firmware feeds the watchdog that the loader armed.'),
  'flaky-loads': integer(0, 1000).describe(
    'On every nth boot a loader before 0.22 is told that its kernel is not there.',
  ),
  'own-watchdog': duration.describe('The timeout of a watchdog that the firmware starts itself.'),
}).partial();

const capsules = map({
  'image-guid': guid,
  key: keys.describe('What capsules must be signed with. Default: the test key "capsule".'),
  authenticate: flag,
  version: uint32.describe('Of the firmware that the device comes with. Default: 1.'),
  'lowest-version': uint32,
  banks: z.literal([1, 2], 'must be 1 or 2'),
  'os-indications': flag.describe('False where capsules are applied without being requested.'),
}).partial();

const nodePath = z.string().regex(/^\/[!-~]*$/, 'must be the path of a node, such as /soc/serial@1000');
const propertyName = z.string().regex(/^[!-~]{1,255}$/, 'must be the name of a property');
const propertyValue = z.union([
  z.null(),
  flag,
  z.string(),
  uint32,
  z.array(z.union([z.string(), uint32])),
  map({ hex: z.string().regex(/^([0-9a-fA-F]{2}[\s:]*)*$/, 'must be pairs of hexadecimal digits') }),
]);
const properties = z.record(propertyName, propertyValue).refine(notEmpty, 'names no property');
const fileName = z.string().regex(/^[^\p{Cc}]{1,255}$/u, 'must be the name of a file');

/** By the path of each node: whether it is there, or its properties. */
export const treeExpectation = z
  .record(nodePath, z.union([z.null(), flag, properties]))
  .refine(notEmpty, 'is empty, so it would pass whatever happens');

export type PropertyValue = z.output<typeof propertyValue>;
export type TreeExpectation = z.output<typeof treeExpectation>;

const fixups = map({
  'serial-number': text,
  overlay: oneOrMore(hostPath).describe("Overlays that the board's hook applies."),
  set: z.record(nodePath, properties).describe('Properties by node. null removes one.'),
  remove: oneOrMore(nodePath.refine((path) => /[^/]/.test(path), 'cannot be the root')),
  requires: oneOrMore(nodePath).describe('Nodes without which the hook returns an error.'),
}).partial();

export const firmwareShape = {
  firmware: oneOf(['ovmf', 'u-boot'], 'firmware'),
  'u-boot': version(U_BOOT_RELEASES).describe('Its release. Implies firmware: u-boot.'),
  traits,
  arch: oneOf(ARCHES, 'architecture'),
  compatible: text.describe("The first compatible string of the firmware's device tree."),
  dtb: hostPath.describe("The firmware's device tree."),
  fdtfile: fileName.describe('The name of a device tree that U-Boot looks for on the disk.'),
  overlay: oneOrMore(hostPath).describe("Overlays that the firmware's script applies."),
  extensions: oneOrMore(fileName).describe(
    "The overlays of extension boards, which U-Boot's script loads from the disk.",
  ),
  fixups: fixups.describe('What the firmware does to every device tree.'),
  efibootmgr: z.literal([17, 18], 'must be 17 or 18'),
  'secure-boot': flag,
  db: keys,
  dbx: keys,
  kek: keys,
  pk: keys,
  vars: hostPath.describe('An OVMF_VARS.fd.'),
  capsules: z.union([flag, capsules]),
};
