import fc from 'fast-check';
import { expect, it } from 'vitest';
import { NotModelledError } from '../../src/base/errors.js';
import { utf16 } from '../../src/base/text.js';
import { CpuStop, Memory } from '../../src/cpu/index.js';
import { runFirmware } from '../../src/firmware/firmware.js';
import { guidBytes } from '../../src/formats/guid.js';
import { pack } from '../../src/formats/integers.js';
import { fileNode, mediumPath, placePath } from '../../src/uefi/device-path.js';
import { Ended } from '../../src/uefi/firmware-calls.js';
import { Front } from '../../src/uefi/front.js';
import { Guest } from '../../src/uefi/guest.js';
import { GUIDS } from '../../src/uefi/guids.js';
import { Media } from '../../src/uefi/services/media.js';
import { setUpSystem } from '../../src/uefi/system-table.js';
import { openSimulation, twoSlots } from '../support/devices.js';
import { runs } from '../support/fuzz.js';

const CREATE = (1n << 63n) | 3n;
const NUMBERS = [0, 0, 1, 2, 3, 8, 512, 4096, 2 ** 31, 2 ** 32 - 1, 2 ** 40, 2n ** 64n - 1n, CREATE];
const NAMES = ['', '.', '..', '\\', 'EFI', 'EFI\\..\\new', 'BGENV.DAT', 'a*b', 'x'.repeat(300)];
const observer = { changed() {}, armed() {}, remarked() {}, start: () => 'EFI_SUCCESS' };
const memory = new Memory(32 << 20);

/** Every function that a program can reach, with its `This` if it has one, and values that might mean something to it. */
function surfaceOf(guest) {
  setUpSystem(guest, 4096);
  guest.part(Media).prepareFor(undefined);
  const slot = (structure, index) => memory.readPointer(structure + 8 * index);
  const result = guest.place(pack(8, 0));
  const create = (self, index, ...args) => {
    guest.cpu.call(slot(self, index), [self, result, ...args]);
    return memory.readPointer(result);
  };
  const names = NAMES.map((name) => guest.place(utf16(`${name}\0`)));
  const root = create(guest.handles.get(guest.part(Media).volumeHandles[1]).get(GUIDS.fileSystem), 1);
  const file = create(root, 1, names[NAMES.indexOf('BGENV.DAT')], 3, 0);
  const protocols = new Map([...guest.handles.values()].flatMap((handle) => [...handle]));
  const functionsOf = (structure, length, self) =>
    Array.from({ length }, (_, index) => ({ address: slot(structure, index), self })).filter(
      ({ address }) => address >= 0x7000_0000 && address < 0x7001_0000,
    );
  const infoOf = (name, size, attributes) =>
    guest.place(Buffer.concat([pack(8, 0, size, 0, 0, 0, 0, 0, 0, 0, attributes), utf16(`${name}\0`)]));
  return {
    functions: [
      ...functionsOf(slot(guest.systemTable, 11), 17),
      ...functionsOf(slot(guest.systemTable, 12), 47),
      ...[...protocols.values(), root, file, file, file].flatMap((self) => functionsOf(self, 11, self)),
    ],
    values: [
      ...[...NUMBERS, ...NUMBERS, ...names, guest.imageHandle, ...guest.part(Media).volumeHandles],
      ...[GUIDS.fileInfo, GUIDS.fileSystem, GUIDS.devicePath, GUIDS.deviceTree].map((guid) =>
        guest.place(guidBytes(guid)),
      ),
      ...[0, 1, 9000, 2 ** 33, 2 ** 60].map((size) => guest.place(Buffer.concat([pack(8, size)], 9000))),
      ...[infoOf('', 0, 0x20), infoOf('b', 2 ** 50, 0xff), infoOf('a*', 5, 1)],
      placePath(guest, [...mediumPath(guest.machine.volumes[1]), fileNode('K.EFI')]),
    ],
  };
}

const anyIndex = fc.noBias(fc.nat(9999));
const calls = fc.array(fc.tuple(anyIndex, fc.array(anyIndex, { minLength: 7, maxLength: 7 })), {
  minLength: 150,
  maxLength: 150,
});

it.each(['ovmf', 'u-boot'])('on %s no call with any arguments does worse than end the program', async (firmware) => {
  const { board } = await openSimulation({ ...twoSlots(), firmware, arch: 'x64' });
  const rewind = board.snapshot();
  let succeeded = 0;
  const callAll = (sequence) => (image, _options, services) => {
    const front = new Front(services, image, '', observer);
    // No watchdog ends the sequence early.
    front.stall = () => {};
    const guest = new Guest(
      'x64',
      memory,
      (call, ...args) => front[call](...args),
      () => {},
    );
    const { functions, values } = surfaceOf(guest);
    for (const [choice, indexes] of sequence) {
      const { address, self } = functions[choice % functions.length];
      const args = indexes.map((index) => values[index % values.length]);
      guest.cpu.budget = 100_000;
      try {
        if (guest.cpu.call(address, self ? [self, ...args] : args) === 0n) succeeded++;
      } catch (error) {
        if (!(error instanceof Ended || error instanceof CpuStop || error instanceof NotModelledError)) throw error;
      }
    }
    return { kind: 'hung' };
  };
  const property = fc.property(calls, (sequence) => {
    rewind();
    memory.reset();
    runFirmware(board, 1, callAll(sequence), () => {});
  });
  fc.assert(property, { ...runs(12), endOnFailure: true });
  expect(succeeded).toBeGreaterThan(100);
});
