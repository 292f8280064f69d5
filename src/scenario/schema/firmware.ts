// The device options that describe the firmware.
import { z } from 'zod';
import { U_BOOT_RELEASES } from '../../firmware/u-boot-releases.js';
import { ARCHES } from '../../formats/pe.js';
import { duration, flag, guid, hostPath, integer, keys, map, oneOf, text, uint32, version } from './values.js';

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

export const firmwareShape = {
  firmware: oneOf(['ovmf', 'u-boot'], 'firmware'),
  'u-boot': version(U_BOOT_RELEASES).describe('Its release. Implies firmware: u-boot.'),
  traits,
  arch: oneOf(ARCHES, 'architecture'),
  compatible: text.describe("The first compatible string of the firmware's device tree."),
  'secure-boot': flag,
  db: keys,
  dbx: keys,
  kek: keys,
  pk: keys,
  vars: hostPath.describe('An OVMF_VARS.fd.'),
  capsules: z.union([flag, capsules]),
};
