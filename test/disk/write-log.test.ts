import { expect, it } from 'vitest';
import { Bytes } from '../../src/base/bytes.js';
import { Disk } from '../../src/disk/disk.js';
import { replay, WriteLog } from '../../src/disk/write-log.js';

it.each([
  [{ after: 0 }, '........'],
  [{ after: 2 }, '....aaaa'],
  [{ after: 3 }, 'bb..aaaa'],
  [{ after: 2, torn: 1 }, 'b...aaaa'],
  [{ after: 4, lost: [[2, 3]] }, '..bbaa..'],
  [{ after: 99 }, 'bbbbaaaa'],
])('the cut %j leaves %s', (cut, expected) => {
  const disk = new Disk('d', Bytes.of(Buffer.from('........')), 2);
  disk.log = new WriteLog();
  disk.write(4, Bytes.of(Buffer.from('aaaa')), {});
  disk.write(0, Bytes.of(Buffer.from('bbbb')), {});
  disk.contents = disk.initial;
  replay(disk.log.entries, cut);
  expect(disk.contents.read().toString()).toBe(expected);
});

it('a trace holds what was read of the old contents, and not what was written since', () => {
  const disk = new Disk('d', Bytes.of(Buffer.alloc(4096)), 512);
  const { read } = disk.beginTrace();
  disk.write(512, Bytes.of(Buffer.alloc(512)), {});
  disk.slice(100, 1000);
  disk.peek(2000, 10);
  expect(read.within(0, 4096)).toEqual([
    { start: 100, end: 512 },
    { start: 1024, end: 1100 },
  ]);
});
