// The steps that change disks from outside: write, remove, damage, attach and detach.
import { Bytes } from '../../base/bytes.js';
import { suggest } from '../../base/text.js';
import { type Disk, patch, type Region } from '../../disk/disk.js';
import { ATTR_DIRECTORY } from '../../disk/fat/directory.js';
import { splitPath } from '../../disk/fat/volume.js';
import { splitDevicePath } from '../../os/linux/devices.js';
import { CommandFailure } from '../../os/tools/command.js';
import { contentBytes } from '../assembly/contents.js';
import type { Step } from '../schema/steps.js';
import type { StepContext } from './context.js';

/** A byte of a GPT header that its checksum covers. */
const DISK_GUID_OFFSET = 56;

export function writeStep({ file, ...content }: NonNullable<Step['write']>, context: StepContext): void {
  const { board, knownSystems } = context;
  const data = contentBytes(content, context);
  if (!data) {
    board.files.edit(file, (editor, path) => {
      editor.findOrCreate(splitPath(path), ATTR_DIRECTORY);
      editor.writeInfo();
    });
    return;
  }
  if (content.from || content.hex) knownSystems.addFile(data);
  board.files.write(file, data);
}

const inverted = (byte: Bytes): Bytes => Bytes.of(Buffer.of(byte.read().readUInt8() ^ 0xff));

function invertByte(region: Region, offset: number, subject: string): void {
  if (offset >= region.size) throw new CommandFailure(`${subject} has no byte ${offset}`);
  patch(region, offset, inverted(region.slice(offset, 1)), { subject, part: 'damage' });
}

function damageFile(
  { board }: StepContext,
  path: string,
  offset: number | undefined,
  truncate: number | undefined,
): void {
  const data = board.files.read(path);
  const at = truncate ?? offset ?? data.size - 1;
  if (at < 0 || at >= data.size) throw new CommandFailure(`${path} has only ${data.size} bytes`);
  if (truncate !== undefined) {
    board.files.write(path, data.slice(0, truncate));
    return;
  }
  const { entry } = board.files.find(path).file;
  board.files.edit(path, (editor) =>
    editor.writeData(editor.volume.chain(entry.cluster).runs, at, inverted(data.slice(at, 1))),
  );
}

/** A bare partition name stands for its env where it has one. */
function targetOf(
  given: NonNullable<Step['damage']>,
  { board, build }: StepContext,
): Exclude<Step['damage'], string | undefined> {
  if (typeof given !== 'string') return given;
  if (splitDevicePath(given).path !== '') return { file: given };
  return board.linux.volume(board.files.place(given))?.find([build.envFile])
    ? { file: `${given}/${build.envFile}` }
    : { partition: given };
}

export function damageStep(given: NonNullable<Step['damage']>, context: StepContext): void {
  const { board } = context;
  const { file, offset, truncate, partition, gpt } = targetOf(given, context);
  if (file) damageFile(context, file, offset, truncate);
  if (partition) {
    const { region } = board.files.place(partition);
    if (offset === undefined) region.write(0, Bytes.zeros(4096), { subject: partition, part: 'damage' });
    else invertByte(region, offset, partition);
  }
  const [disk] = board.linux.disks;
  if (!gpt || !disk) return;
  if (gpt !== 'backup') invertByte(disk, disk.sectorSize + DISK_GUID_OFFSET, 'the primary GPT');
  if (gpt !== 'primary') invertByte(disk, disk.size - disk.sectorSize + DISK_GUID_OFFSET, 'the backup GPT');
}

function diskNamed({ board }: StepContext, name: string, attached: boolean): Disk {
  const all = board.spec.disks.map(({ disk }) => disk);
  const disk = all.find((candidate) => candidate.name === name);
  if (!disk)
    throw new CommandFailure(
      `the device has no disk "${name}" under disks:. ${suggest(
        name,
        all.map((known) => known.name),
      )}`,
    );
  if (board.disks.includes(disk) !== attached)
    throw new CommandFailure(`${name} is ${attached ? 'not' : 'already'} attached`);
  return disk;
}

export function attachStep(given: NonNullable<Step['attach']>, context: StepContext): void {
  const { disk: name, first = false } = typeof given === 'string' ? { disk: given } : given;
  const { board } = context;
  const disk = diskNamed(context, name, false);
  board.disks = first ? [disk, ...board.disks] : [...board.disks, disk];
}

export function detachStep(name: string, context: StepContext): void {
  const { board } = context;
  const disk = diskNamed(context, name, true);
  board.disks = board.disks.filter((other) => other !== disk);
  board.linux.mounts = board.linux.mounts.filter(({ place }) => place.disk !== disk);
}
