// An x64 program that makes the calls of a loader, so that the code cache holds what a real one needs. It is not shipped.
import { Bytes } from '../../dist/base/bytes.js';
import { utf16 } from '../../dist/base/text.js';
import { DEFAULT_USER_SIZE, envFileSize } from '../../dist/bootloader/env.js';
import { guidBytes } from '../../dist/formats/guid.js';
import { buildPe } from '../../dist/formats/pe.js';
import { GUIDS } from '../../dist/uefi/guids.js';

const hex32 = (value) => Buffer.from(Int32Array.of(value).buffer).toString('hex');
const data = Buffer.alloc(0x30000);
let used = 0;

// Each operand is the code that puts it into rax. rbp points to the data.
const number = (value) => `48c7c0 ${hex32(value)}`;
const addressOf = (bytes) => {
  const offset = used;
  used += bytes.copy(data, offset);
  return `488d85 ${hex32(offset)}`;
};
const field = (structure, offset = 0) => `${structure} 488b80 ${hex32(offset)}`;
const variable = (value = 0) => addressOf(Buffer.from(BigInt64Array.of(BigInt(value)).buffer));
const guid = (name) => addressOf(guidBytes(GUIDS[name]));
const text = (words) => addressOf(utf16(`${words}\0`));

/** The arguments go onto the stack, and the first four from there into their registers. */
const call = (table, offset, ...args) =>
  `${args.map((arg, i) => `${typeof arg === 'number' ? number(arg) : arg} 48898424 ${hex32(8 * i)}`).join(' ')}
   ${table} 488b0c24 488b542408 4c8b442410 4c8b4c2418 ff90 ${hex32(offset)}`;
const method = (object, offset, ...args) => call(field(object), offset, field(object), ...args);

const [image, system] = ['4889f0', '4889f8']; // rsi, rdi
const boot = (offset, ...args) => call(field(system, 96), offset, ...args);
const [loaded, fileSystem, root, file, child, spare] = Array.from({ length: 6 }, () => variable());
const buffer = `488d85 ${hex32(0x1000)}`;
const envSize = envFileSize(DEFAULT_USER_SIZE);
const kernelSize = variable(envSize);

const code = [
  '4889ce 4889d7 4883ec38',
  method(`${system} 4883c040`, 8, text('EFI Boot Guard v0.21\r\n')), // OutputString
  boot(152, image, guid('loadedImage'), loaded), // HandleProtocol
  boot(312, 2, guid('fileSystem'), 0, spare, spare), // LocateHandleBuffer
  boot(152, field(field(loaded), 24), guid('fileSystem'), fileSystem),
  boot(64, 2, 100, spare), // AllocatePool
  boot(72, field(spare)), // FreePool
  method(fileSystem, 8, root), // OpenVolume
  method(root, 64, guid('fileSystemInfo'), variable(200), buffer), // GetInfo
  // Pushes, compares, shifts and divides, then clears and copies bytes in loops.
  `53 5b 0f290424 0f280424 4883c301 29cb 85db 0f94c1 0f44cb 09cb 21cb 48c1e302 d3eb 4863db 4898 6bdb03 31d2 b903000000 f7f1`,
  `${buffer} 31c9 c6040801 4883c101 4883f940 75f2 31c9 8a1408 88540840 4883c101 4883f940 75ef`,
  method(root, 8, file, text('BGENV.DAT'), 3, 0), // Open
  method(file, 32, variable(envSize), buffer), // Read
  boot(344, buffer, envSize, spare), // CalculateCrc32
  method(file, 56, 0), // SetPosition
  method(file, 40, variable(envSize), buffer), // Write
  method(file, 16), // Close
  method(root, 8, file, text('k.efi'), 1, 0),
  method(file, 32, kernelSize, buffer),
  boot(248, 1000), // Stall
  boot(200, 0, image, field(field(loaded), 32), buffer, field(kernelSize), child), // LoadImage
  boot(208, field(child), 0, 0), // StartImage
  '4883c438 c3',
].join('');

// The data is in the page after the code.
const setRbp = `488d2d ${hex32(0x1000 - 7)}`;

export const warmUpLoader = buildPe('x64', [
  ['.text', Bytes.of(Buffer.from(`${setRbp}${code}`.replace(/\s/g, ''), 'hex'))],
  ['.data', Bytes.of(data)],
]);
