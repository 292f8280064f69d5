// Zstandard, by the reference library as the package zstddec has compiled it to WebAssembly. We call the library
// ourselves: the package's wrapper starts only asynchronously, and loops for ever on damaged data.
import { readFileSync } from 'node:fs';
import { FormatError } from '../../base/errors.js';
import { GIB, KIB, MIB } from '../../base/units.js';
import { type ByteReader, endsTooSoon, requireLater, type Sink, UnsupportedError } from './stream.js';

export const ZSTD_MAGIC = '28b52ffd';

interface Library {
  readonly memory: { readonly buffer: ArrayBuffer };
  malloc(size: number): number;
  free(address: number): void;
  ZSTD_createDCtx(): number;
  ZSTD_freeDCtx(context: number): void;
  ZSTD_decompressStream(context: number, output: number, input: number): number;
}

const CHUNK = 128 * KIB;
const SINGLE_SEGMENT = 0x20;
/** The library's default limit, which `zstd --long=28` exceeds. */
const DEFAULT_WINDOW_LIMIT = 128 * MIB + 1;
/** The window descriptor for 1.875 GiB, the most that a 32-bit library takes. */
const WIDEST_WINDOW = 0xa7;
const TOO_WIDE = 'its window of 2 GiB is too large; unpack it with: zstd -d --long=31';

/** By the library's error codes. */
const UNSUPPORTED: Record<number, string> = { 16: TOO_WIDE, 32: 'it needs a dictionary', 64: TOO_WIDE };
const DAMAGE: Record<number, string> = { 10: 'something that is no frame follows', 22: 'its checksum is wrong' };

let compiled: WebAssembly.Module | undefined;
let idle: Library | undefined;

function load(): Library {
  if (!compiled) {
    const source = readFileSync(requireLater().resolve('zstddec/stream'), 'latin1');
    compiled = new WebAssembly.Module(Buffer.from(/"(AGFzbQ[^"]+)"/.exec(source)?.[1] ?? '', 'base64'));
  }
  return new WebAssembly.Instance(compiled, { env: { emscripten_notify_memory_growth() {} } }).exports as Library;
}

/** The function that would do this is not exported, so the field is found by its default value. */
function liftWindowLimit({ memory }: Library, context: number): void {
  const fields = new Uint32Array(memory.buffer, context);
  fields[fields.indexOf(DEFAULT_WINDOW_LIMIT)] = 2 * GIB;
}

/** `space` holds the library's two buffer descriptors, each of an address, a size and a position, and the buffers. */
function decodeFrame(library: Library, context: number, space: number, input: ByteReader, emit: Sink): void {
  const [source, target] = [space + 24, space + 24 + CHUNK];
  const [, , , , flags = 0, window = 0] = input.peek(6);
  // A narrower window than the frame asks for will do, unless a match really reaches further.
  const narrowed = !(flags & SINGLE_SEGMENT) && window > WIDEST_WINDOW;
  let heap = Buffer.from(library.memory.buffer);
  const supply = (): void => {
    const length = input.peekInto(heap.subarray(source, source + CHUNK));
    new Uint32Array(heap.buffer, space, 3).set([source, length, 0]);
  };
  supply();
  if (narrowed) heap[source + 5] = WIDEST_WINDOW;
  for (let before = 0; ; ) {
    new Uint32Array(heap.buffer, space + 12, 3).set([target, CHUNK, 0]);
    const result = library.ZSTD_decompressStream(context, space + 12, space);
    const unsupported =
      UNSUPPORTED[-result] ?? (narrowed && heap.length > GIB && input.left > 0 && `it is damaged, or ${TOO_WIDE}`);
    if (result < 0 && unsupported) throw new UnsupportedError(unsupported);
    if (result < 0) throw new FormatError(DAMAGE[-result] ?? 'a block is wrong');
    // Memory that grows is replaced.
    if (heap.length === 0) heap = Buffer.from(library.memory.buffer);
    const [supplied, used, made] = [4, 8, 20].map((field) => heap.readUInt32LE(space + field)) as [
      number,
      number,
      number,
    ];
    input.skip(used - before);
    before = used;
    emit(heap.subarray(target, target + made));
    if (result === 0) return;
    if (used < supplied || made === CHUNK) continue;
    if (input.left === 0) throw endsTooSoon();
    supply();
    before = 0;
  }
}

export function decodeZstdFrame(input: ByteReader, emit: Sink): void {
  const library = idle ?? load();
  idle = undefined;
  const context = library.ZSTD_createDCtx();
  const space = library.malloc(24 + 2 * CHUNK);
  liftWindowLimit(library, context);
  try {
    decodeFrame(library, context, space, input, emit);
  } finally {
    library.ZSTD_freeDCtx(context);
    library.free(space);
    // Its memory never shrinks, so one that has held a wide window is let go.
    if (library.memory.buffer.byteLength <= 32 * MIB) idle = library;
  }
}
