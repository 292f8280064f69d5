// A sparse, nameless temporary file, so that no image is ever held in memory and none is left behind.
import { closeSync, ftruncateSync, mkdtempSync, openSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { InputError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { GIB } from '../base/units.js';
import { onFile, writeSparse } from './system-calls.js';

export class SparseFile {
  size = 0;
  private readonly descriptor: number;
  private readonly limitGiB = Number(process.env.EBGSIM_MAX_UNPACKED_GIB) || LIMITS.unpackedGiB;

  /** For errors: the input's name, and what is being done with it. */
  constructor(
    private readonly name: string,
    private readonly verb: 'unpack' | 'copy',
  ) {
    this.descriptor = this.attempt(() => {
      const folder = mkdtempSync(join(tmpdir(), 'ebgsim-'));
      const opened = openSync(join(folder, 'unpacked'), 'w+');
      rmSync(folder, { recursive: true, force: true });
      return opened;
    });
  }

  checkSize(size: number): void {
    if (size <= this.limitGiB * GIB) return;
    const has = this.verb === 'unpack' ? 'unpacks to' : 'has';
    throw new InputError(
      `${this.name}: it ${has} more than the limit of ${this.limitGiB} GiB (EBGSIM_MAX_UNPACKED_GIB raises it)`,
    );
  }

  append(chunk: Buffer): void {
    this.checkSize(this.size + chunk.length);
    this.attempt(() => writeSparse(this.descriptor, chunk, this.size));
    this.size += chunk.length;
  }

  finish(): { descriptor: number; size: number } {
    const { descriptor, size } = this;
    this.attempt(() => ftruncateSync(descriptor, size));
    return { descriptor, size };
  }

  discard(): void {
    closeSync(this.descriptor);
  }

  private attempt<T>(action: () => T): T {
    try {
      return action();
    } catch (error) {
      return onFile(this.name, `${this.verb} it into ${tmpdir()}`, () => {
        throw error;
      });
    }
  }
}
