// The steps that ask something of the firmware: update-keys and capsule. Where Linux cannot set variables, as on
// U-Boot, they set them as if at the firmware's prompt.
import { basename } from 'node:path';
import { Bytes } from '../../base/bytes.js';
import { seededBytes } from '../../base/checksums.js';
import { FormatError, InputError } from '../../base/errors.js';
import { KIB } from '../../base/units.js';
import { openFile, readSmallFile } from '../../disk/host-files.js';
import { isEsp } from '../../disk/partition.js';
import { CAPSULE_FOLDER } from '../../firmware/capsules.js';
import { authenticatesCapsules } from '../../firmware/firmware-management.js';
import { readPe } from '../../firmware/load-image.js';
import { applyKeyUpdate, signKeyUpdate } from '../../firmware/secure-boot.js';
import { FILE_CAPSULE_DELIVERY, indicate } from '../../firmware/variable-services.js';
import { authenticodeHash } from '../../formats/authenticode.js';
import { buildCapsule } from '../../formats/capsule.js';
import { SIGNATURE_TYPES, type SignatureEntry } from '../../formats/signature-list.js';
import { testKey } from '../../formats/test-keys.js';
import { CommandFailure } from '../../os/tools/command.js';
import { signerOf } from '../assembly/contents.js';
import { CAPSULE_TEST_KEY } from '../assembly/firmware.js';
import { firstTestKey, readKey } from '../assembly/keys.js';
import { HASH_PREFIX, isHostPath, type KeyReference, listOf } from '../loading/host-path.js';
import type { Step } from '../schema/steps.js';
import type { StepContext } from './context.js';

const GENERATED_FIRMWARE_SIZE = 64 * KIB;

function entriesOf(reference: KeyReference, { board }: StepContext): SignatureEntry[] {
  if (isHostPath(reference) || !reference.startsWith(HASH_PREFIX)) return readKey(reference);
  const path = reference.slice(HASH_PREFIX.length);
  const image = readPe(board.files.read(path));
  if (image instanceof FormatError) throw new CommandFailure(`${path}: ${image.message}`);
  return [{ type: SIGNATURE_TYPES.sha256, data: authenticodeHash(image) }];
}

function requireVariableWrites({ board }: StepContext): void {
  if (!board.settings.profile.setsVariables) throw new CommandFailure('the firmware does not let variables be set');
}

export function updateKeysStep(step: NonNullable<Step['update-keys']>, context: StepContext): void {
  requireVariableWrites(context);
  const { variables } = context.board;
  const { variable, add, replace, auth } = step;
  const append = auth ? (step.append ?? false) : add !== undefined;
  const signer = step['signed-by'] ?? (variable === 'PK' || variable === 'KEK' ? 'pk' : 'kek');
  const entries = listOf(add ?? replace).flatMap((reference) => entriesOf(reference, context));
  const update = auth
    ? readSmallFile(auth.hostPath)
    : signKeyUpdate(variables, variable, entries, append, testKey(signer));
  const refusal = applyKeyUpdate(context.board, variable, update, append);
  if (refusal) throw new CommandFailure(`${variable} is not updated (${refusal.status}): ${refusal.reason}`);
}

type CapsuleOptions = Exclude<NonNullable<Step['capsule']>, { hostPath: string }>;

function generateCapsule(
  { version = 0, signed, 'lowest-version': lowestSupported = 0 }: CapsuleOptions,
  { board, options }: StepContext,
): Bytes {
  const { capsules } = board.settings;
  if (!capsules) throw new InputError('a capsule can be generated only for a device with `capsules:`');
  const trusted =
    firstTestKey(typeof options.capsules === 'object' ? options.capsules.key : undefined) ?? CAPSULE_TEST_KEY;
  const signer = signerOf(signed ?? authenticatesCapsules(board, capsules), trusted);
  const firmware = seededBytes(`firmware ${version}`, GENERATED_FIRMWARE_SIZE);
  return Bytes.of(
    buildCapsule(
      capsules.imageGuid,
      { version, lowestSupported, firmware },
      signer === undefined ? undefined : testKey(signer),
    ),
  );
}

/** Copies a capsule to the ESP and asks the firmware to look for it, as fwupd does. */
export function capsuleStep(given: NonNullable<Step['capsule']>, context: StepContext): void {
  const { board } = context;
  const options: CapsuleOptions = isHostPath(given) ? { from: given } : given;
  const esp = board.linux.places().find(({ partition }) => partition && isEsp(partition));
  if (!esp) throw new CommandFailure('there is no partition of type ESP to put the capsule on');
  const name = options.name ?? (options.from ? basename(options.from.hostPath) : `firmware-${options.version}.cap`);
  const data = options.from ? openFile(options.from.hostPath) : generateCapsule(options, context);
  board.files.writeAt(esp, `${CAPSULE_FOLDER}\\${name}`, data);
  if (options.request === false) return;
  requireVariableWrites(context);
  indicate(board.variables, FILE_CAPSULE_DELIVERY);
}
