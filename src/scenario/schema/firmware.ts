// The device options that describe the firmware.
import { z } from 'zod';
import { ARCHES } from '../../formats/pe.js';
import { duration, flag, guid, hostPath, integer, keys, map, oneOf, text, uint32 } from './values.js';

const traits = map({
  'fat-writes': flag,
  'fat-labels': flag,
  'forward-slashes': flag,
  'repairs-gpt': flag,
  'sets-variables': flag,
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
