/** One buffer for a guest's registers, memory and micro-operations, with the WebAssembly that works on it. */
import { readFileSync } from 'node:fs';
import { GUEST } from './wasm/layout.js';

export interface Arena {
  readonly buffer: ArrayBufferLike;
  /** See wasm/run.as.ts. Undefined where Node has no WebAssembly, or too little address space for it. */
  readonly run: ((header: number, epoch: number, limit: number) => number) | undefined;
}

const WASM_PAGE = 0x1_0000;
let compiled: WebAssembly.Module | undefined;

export function createArena(guestBytes: number): Arena {
  // The fast path reads 8 bytes even where it needs fewer.
  const pages = Math.ceil((GUEST + guestBytes + 8) / WASM_PAGE);
  const plain = (): Arena => ({ buffer: new ArrayBuffer(pages * WASM_PAGE), run: undefined });
  if (typeof WebAssembly === 'undefined') return plain();
  try {
    // No thread shares it. V8 would take any other buffer of this size as a reason to collect garbage at once.
    const memory = new WebAssembly.Memory({ initial: pages, maximum: pages, shared: true });
    // Two levels up is the package, from the source, the library and the command line's bundle alike.
    compiled ??= new WebAssembly.Module(readFileSync(new URL('../../dist/cpu/run.wasm', import.meta.url)));
    const { exports } = new WebAssembly.Instance(compiled, { env: { memory } });
    return { buffer: memory.buffer, run: (exports as Arena).run };
  } catch (error) {
    if (error instanceof RangeError) return plain();
    throw error;
  }
}
