// The ranges of cuts that were measured on Linux 6.1.
import { describe, expect, it } from 'vitest';
import { envAt } from '../../src/board/observe.js';
import { deviceAfter, openSimulation, twoSlots } from '../support/devices.js';

const UPDATE = { run: 'bg_setenv -u -k C:BOOT0:K.EFI -a sys=new -s INSTALLED' };

/** What is in BOOT0 after each cut of the step, as ranges. */
async function classes(options, step) {
  const { board, device, take } = await openSimulation(options);
  const read = () => envAt(board, board.files.place('BOOT0'));
  const old = read().summary;
  const recording = take(step);
  const ranges = [];
  for (let cut = 0; cut <= recording.sectors; cut++) {
    device.cut(recording, { after: cut });
    const { summary, fileSize } = read();
    const name =
      summary.problem === 'short'
        ? `short ${fileSize}`
        : (summary.problem ?? (summary.revision === old.revision && summary.ustate === old.ustate ? 'old' : 'new'));
    if (ranges.at(-1)?.name === name) ranges.at(-1).to = cut;
    else ranges.push({ name, from: cut, to: cut });
  }
  return ranges.map(({ name, from, to }) => `${from}-${to} ${name}`);
}

const kinds = ({ entries }) => ['write', 'flush'].map((kind) => entries.filter((entry) => entry.kind === kind).length);

describe('from 0.14', () => {
  it.each([
    ['fat16', '1KiB', ['0-13 old', '14-788 empty', '789-794 short 132096', '795-796 new']],
    ['fat16', '2KiB', ['0-13 old', '14-526 empty', '527-534 short 131072', '535-536 new']],
    ['fat16', '4KiB', ['0-13 old', '14-398 empty', '399-406 short 131072', '407-408 new']],
    ['fat32', '512', ['0-13 old', '14-1308 empty', '1309-1314 short 132096', '1315-1317 new']],
  ])('%s with clusters of %s', async (fs, cluster, expected) => {
    const slot = { fs, size: '48MiB', 'cluster-size': cluster };
    expect(await classes(twoSlots([slot, slot]), UPDATE)).toEqual(expected);
  });

  it('an update and an ordinary confirmation each make 279 requests and 2 flushes', async () => {
    const { take } = await openSimulation(twoSlots());
    expect([kinds(take({ run: 'bg_setenv -c' })), kinds(take(UPDATE))]).toEqual([
      [279, 2],
      [279, 2],
    ]);
  });

  it('bg_printenv writes the 12 probing sectors, and changes nothing', async () => {
    const { board, take } = await openSimulation(twoSlots());
    expect([take({ run: 'bg_printenv' }).sectors, board.disks[0].contents.equals(board.disks[0].initial)]).toEqual([
      12,
      true,
    ]);
  });

  it('a dirty flag that a cut leaves on is not written again', async () => {
    const { take } = await openSimulation(twoSlots());
    take({ ...UPDATE, 'cut-after': 100 });
    expect(take({ run: 'bg_printenv' }).sectors).toBe(8);
  });

  it.each([100, 530])('after the cut at %i, one update repairs the env', async (cut) => {
    const device = await deviceAfter(twoSlots(), { ...UPDATE, 'cut-after': cut }, UPDATE, 'power-on');
    expect(device.check({ args: 'sys=new' })).toEqual([]);
  });
});

describe('0.13', () => {
  const OLD_TOOLS = { ...twoSlots([{ env: { revision: 3, ustate: 'TESTING' } }, {}]), tools: '0.13' };

  it('a confirmation in place passes through a bad CRC', async () => {
    expect(await classes(OLD_TOOLS, { run: 'bg_setenv -c' })).toEqual(['0-14 old', '15-271 bad-crc', '272-276 new']);
  });

  it('nothing is flushed', async () => {
    expect(kinds((await openSimulation(OLD_TOOLS)).take(UPDATE))[1]).toBe(0);
  });

  it('rewriting the same contents is harmless at every cut', async () => {
    expect(
      await classes({ ...twoSlots([{ env: { revision: 3 } }, {}]), tools: '0.13' }, { run: 'bg_setenv -c' }),
    ).toEqual(['0-276 old']);
  });

  it('on FAT32 the file moves, and a broken chain leaves one character of the arguments', async () => {
    const slot = { fs: 'fat32', size: '48MiB', 'cluster-size': '512' };
    const options = {
      ...twoSlots([
        { ...slot, env: { revision: 3 } },
        { ...slot, env: { revision: 0, ustate: 'OK' } },
      ]),
      tools: '0.13',
    };
    const ranges = await classes(options, { run: 'bg_setenv -w 31' });
    expect(ranges.slice(0, 2)).toEqual(['0-272 old', '273-277 broken-chain']);
    const device = await deviceAfter(options, { run: 'bg_setenv -w 31', 'cut-after': 273 }, 'power-on');
    expect(device.check({ kernel: 'BOOT0/K.EFI', args: 's', watchdog: 'off' })).toEqual([]);
  });
});

it.each([
  [2, 'fat16', [3, 69]],
  [28, 'fat16', [28]],
])('a file at cluster %i on %s is allocated again from cluster 3 upward', async (first, fs, starts) => {
  const filler = first === 2 ? {} : { kernel: { hex: '00'.repeat((first - 2) * 2048) } };
  const files = first === 2 ? { after: { hex: '00'.repeat(4096) } } : {};
  const { board, take } = await openSimulation(
    twoSlots([{ fs, efilabel: undefined, kernel: null, ...filler, files }, {}]),
  );
  const runs = () => {
    const { volume, file } = board.files.find('BOOT0/BGENV.DAT');
    return volume.chain(file.entry.cluster).runs.map((run) => run.first);
  };
  expect(runs()).toEqual([first]);
  take(UPDATE);
  expect(runs()).toEqual(starts);
});

describe('on a partition that is mounted', () => {
  const mounted = async (...steps) =>
    (await deviceAfter({ ...twoSlots(), mounted: ['BOOT0'] }, 'power-on', UPDATE, ...steps)).env('BOOT0').revision;

  it('success is reported before anything is written', async () => expect(await mounted({ wait: '29s' })).toBe(1));
  it.each([[{ wait: '30s' }], [{ run: 'sync' }], ['power-off']])('the data goes out with %j', async (step) =>
    expect(await mounted(step)).toBe(3),
  );
});
