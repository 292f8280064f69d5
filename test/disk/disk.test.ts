import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Bytes } from '../../src/base/bytes.js';
import { seededBytes } from '../../src/base/checksums.js';
import { Disk } from '../../src/disk/disk.js';
import { runs } from '../support/fuzz.js';

const SECTOR = 512;
const SIZE = 6 * SECTOR;
const place = fc.nat(5).map((sector) => sector * SECTOR);
const step = fc.record({ kind: fc.constantFrom('move', 'zero', 'rewind'), from: place, to: place, length: place });

it('a place that is read again shows every write and rewind since', () => {
  fc.assert(
    fc.property(fc.array(step, { maxLength: 12 }), place, place, (steps, at, length) => {
      const original = seededBytes('disk', SIZE);
      const disk = new Disk('disk', Bytes.of(original), SECTOR);
      const plain = Buffer.from(original);
      for (const { kind, from, to, length: written } of steps) {
        disk.slice(at, length);
        if (kind === 'rewind') {
          disk.contents = disk.initial;
          original.copy(plain);
        } else {
          const data = kind === 'zero' ? Bytes.zeros(written) : disk.initial.slice(from, written);
          disk.write(to, data, { subject: 'test', part: 'data' });
          data.read().copy(plain, to);
        }
        expect(
          disk
            .slice(at, length)
            .read()
            .equals(plain.subarray(at, at + length)),
        ).toBe(true);
      }
    }),
    runs(500),
  );
});

it('a place that is read again still counts for a trace', () => {
  const disk = new Disk('disk', Bytes.of(seededBytes('disk', SIZE)), SECTOR);
  disk.slice(SECTOR, SECTOR);
  const { read } = disk.beginTrace();
  disk.slice(SECTOR, SECTOR);
  expect(read.within(0, SIZE)).toEqual([{ start: SECTOR, end: 2 * SECTOR }]);
});
