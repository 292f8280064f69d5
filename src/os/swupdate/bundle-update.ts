// Turns a bundle into the update that it describes for this device.
import { Bytes } from '../../base/bytes.js';
import { FormatError, tryParse } from '../../base/errors.js';
import type { ConfigGroup } from '../../formats/libconfig.js';
import { CommandFailure } from '../command.js';
import { type Bundle, type BundleMember, compressionOf } from './bundle.js';
import { Description, groupOf, type Selection, textOf } from './description.js';
import { HANDLERS, type HandlerContext } from './handlers.js';
import type { Artifact, BootEnv, Update } from './update.js';

interface Listed {
  readonly settings: ConfigGroup;
  readonly type: string;
  readonly isScript?: boolean;
}

const filenameOf = ({ settings }: Listed): string => textOf(settings, 'filename') ?? '';

function defectOf(member: BundleMember, settings?: ConfigGroup): string | undefined {
  const wanted = textOf(settings, 'sha256')?.toLowerCase();
  const wrongHash = wanted !== undefined && wanted !== member.sha256;
  return (
    member.defect ??
    (wrongHash ? `the sha256 of ${member.name} is ${member.sha256}, but sw-description says ${wanted}` : undefined)
  );
}

function toArtifact(
  bundle: Bundle,
  listed: Listed,
  member: BundleMember | undefined,
  context: HandlerContext,
): Artifact {
  const { settings, type, isScript } = listed;
  const name = filenameOf(listed);
  const compression = compressionOf(settings);
  const encrypted = settings.has('encrypted') && settings.get('encrypted') !== false;
  const handler = !isScript && !encrypted && Object.hasOwn(HANDLERS, type) ? HANDLERS[type] : undefined;
  if (isScript) context.warn(`The script ${name || type} is not run.`);
  else if (!handler)
    context.warn(`${name} is not installed: ${encrypted ? 'encryption' : `the handler "${type}"`} is not modelled.`);
  if (handler && compression && member && !member.unpacked)
    throw new FormatError(`${name} has the unknown compression "${compression}"`);
  const unpacked = compression ? member?.unpacked : undefined;
  const data = unpacked?.data ?? member?.data ?? Bytes.zeros(0);
  const defect = member && defectOf(member, settings);
  return {
    name,
    streamed: settings.get('installed-directly') === true,
    defect: defect && `${bundle.path}: ${defect}`,
    unpackProblem: unpacked?.problem && `${bundle.path}: ${name}: ${unpacked.problem}`,
    place: (currentKernelFile) => handler?.({ name, type, settings, data }, context, currentKernelFile),
  };
}

function listEntries(description: Description): Listed[] {
  const of = (field: string, defaultType: (settings: ConfigGroup) => string): Listed[] =>
    description
      .entries(field)
      .map((settings) => ({ settings, type: textOf(settings, 'type') ?? defaultType(settings) }));
  return [
    ...of('images', (settings) => (settings.has('volume') ? 'ubivol' : 'raw')),
    ...of('files', () => 'rawfile'),
    ...of('scripts', () => 'lua').map((listed) => ({ ...listed, isScript: true })),
  ];
}

function readBootenv(description: Description, warn: HandlerContext['warn']): BootEnv {
  return [...description.entries('bootenv'), ...description.entries('uboot')].flatMap((entry) => {
    const name = textOf(entry, 'name');
    if (name === undefined)
      warn(`The bootenv file ${textOf(entry, 'filename') ?? ''} is not applied: only name and value are modelled.`);
    return name === undefined ? [] : [[name, textOf(entry, 'value') ?? ''] as const];
  });
}

function warnOfUnmodelled(
  bundle: Bundle,
  description: Description,
  listed: readonly Listed[],
  warn: HandlerContext['warn'],
): void {
  if (description.find('embedded-script')) warn('The embedded script and its hooks are not run.');
  if (description.find('partitions')) warn('The partitions section is not applied.');
  if (description.find('hardware-compatibility')) warn('hardware-compatibility is taken as met.');
  if (bundle.members[0]?.name === 'sw-description.sig') warn('The signature of sw-description is taken as good.');
  for (const item of listed) {
    const conditional = ['install-if-different', 'install-if-higher'].some((key) => item.settings.get(key) === true);
    if (conditional) warn(`${filenameOf(item)} is installed whatever version the device has.`);
  }
}

function interpret(bundle: Bundle, root: ConfigGroup, selection: Selection, context: HandlerContext): Update {
  if (!groupOf(root.get('software'))) throw new FormatError('it has no group "software"');
  const description = new Description(root, selection);
  const listed = listEntries(description);
  const bootenv = readBootenv(description, context.warn);
  if (listed.length === 0 && bootenv.length === 0) {
    const choices = description.selections();
    const hint =
      choices.length > 0 ? `; give \`select\` one of: ${choices.join(' ')}` : '; it may need `board` or `select`';
    throw new FormatError(`it has nothing to install${selection.select ? ` for ${selection.select}` : ''}${hint}`);
  }
  warnOfUnmodelled(bundle, description, listed, context.warn);

  const memberOf = (name: string): BundleMember | undefined => bundle.members.find((member) => member.name === name);
  const artifacts = listed.map((item) => toArtifact(bundle, item, memberOf(filenameOf(item)), context));
  const stream = bundle.members.flatMap((member): Artifact[] => {
    const wanted = artifacts.filter(({ name }) => name === member.name);
    const defect = member.defect && `${bundle.path}: ${member.defect}`;
    return wanted.length > 0 ? wanted : [{ name: member.name, streamed: false, defect, place: () => undefined }];
  });
  const missing = artifacts.find(({ name }) => name !== '' && !memberOf(name));
  const problem = bundle.problem ?? (missing && `it lacks ${missing.name}, which sw-description lists`);
  return {
    stream,
    artifacts,
    bootenv,
    problem: problem && `${bundle.path}: ${problem}`,
    stateMarker: description.find('bootloader_state_marker') !== false,
    transactionMarker: description.find('bootloader_transaction_marker') !== false,
  };
}

/** Throws a CommandFailure where SWUpdate would stop before it touches anything. */
export function updateFromBundle(bundle: Bundle, selection: Selection, context: HandlerContext): Update {
  const { description, path } = bundle;
  if (typeof description === 'string') throw new CommandFailure(`${path}: ${description}`);
  const update = tryParse(() => interpret(bundle, description, selection, context));
  if (update instanceof FormatError) throw new CommandFailure(`${path}: sw-description: ${update.message}`);
  return update;
}

/** Every image and file that the bundle can put on a device, under any selection. */
export const payloadsOf = ({ members }: Bundle): Bytes[] =>
  members
    .filter(({ defect, unpacked }) => !defect && !unpacked?.problem)
    .map(({ data, unpacked }) => unpacked?.data ?? data);
