import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Simulations } from '../../src/analysis/explore/baseline.js';
import { explore as exploreCycles } from '../../src/analysis/explore/explore.js';
import { Explorer } from '../../src/analysis/explore/explorer.js';
import { DEFAULT_OPTIONS } from '../../src/analysis/explore/types.js';
import { withoutCaches } from '../../src/base/cache.js';
import { unroll } from '../../src/scenario/loading/unroll.js';
import { CIP, deviceAfter, FAILED_UPDATE, openSimulation, twoSlots, unifiedKernel } from '../support/devices.js';
import { scratch } from '../support/files.js';
import { runs } from '../support/fuzz.js';

const brief = ({ findings }) =>
  findings.map(({ invariant, step, from, to, outcome }) => `${invariant} ${step} ${from}-${to} ${outcome.state}`);
const GOOD = { env: { revision: 2 } };
const FAILED = { env: { revision: 0, ustate: 'FAILED' } };

it('a second cut finds what one cannot: a system that confirms at each boot', async () => {
  const options = { ...CIP, systems: { factory: { confirm: 'auto' }, v2: { boot: 'hang' } } };
  const device = await deviceAfter(options, 'power-on');
  const steps = [{ run: 'bg_setenv -p 1 -w 61' }];
  expect(brief(device.explore(steps))).toEqual([]);
  const { findings, cutPoints } = device.explore(steps, { cuts: 2 });
  expect(findings).toContainEqual(
    expect.objectContaining({
      invariant: 'boots',
      from: 14,
      laterCuts: [{ during: 'power-on', from: expect.any(Number), to: expect.any(Number) }],
    }),
  );
  expect(cutPoints).toBeGreaterThan(536 * 1000);
});

describe('torn sectors and reordered writes', () => {
  const explore = async (options) =>
    (await deviceAfter({ ...CIP, tools: '0.13' }, 'power-on')).explore([{ install: 'v2' }], options);

  it('are seeded and bounded, and the result says so', async () => {
    const [plain, sampled] = [await explore({}), await explore({ torn: 20, seed: 3 })];
    expect([sampled.cutPoints - plain.cutPoints, sampled.exhaustive]).toEqual([20, false]);
    expect(sampled.notCovered.join()).toContain('torn sectors beyond 20 samples a step (seed 3)');
    expect(await explore({ torn: 20, seed: 3 })).toEqual(sampled);
  });

  it('find what no clean cut does: without a flush, data can be lost after the directory entry is stored', async () => {
    const device = await deviceAfter({ ...twoSlots([GOOD, FAILED]), tools: '0.13' }, 'power-on');
    const invariants = { valid: { env: { BOOT1: { valid: true } } } };
    const { findings } = device.explore([{ run: 'bg_setenv -u' }], { invariants, reorder: 300 });
    expect(findings.map(({ fault, from }) => [fault, from > 272])).toEqual([
      ['none', false],
      ['reordered', true],
    ]);
  });
});

it('a large kernel that is overwritten while it may be booted is sampled, and the result says so', async () => {
  const { put } = scratch();
  const kernel = (name) => ({
    kernel: put(name, unifiedKernel({ '.data': Buffer.alloc(8 << 20, name) }).read()),
  });
  const options = { ...twoSlots(), systems: { a: kernel('a'), b: kernel('b'), c: kernel('c') } };
  const device = await deviceAfter(
    options,
    'power-on',
    { install: 'a' },
    'reboot',
    'confirm',
    { install: 'b' },
    'reboot',
  );
  const { findings, bootsSimulated, exhaustive, assumptions } = device.explore([{ install: 'c' }]);
  const { from, to } = findings.find(({ invariant }) => invariant === 'boots');
  expect([to - from > 16_000, bootsSimulated < 1000, exhaustive]).toEqual([true, true, false]);
  expect(assumptions).toContainEqual(expect.objectContaining({ code: 'cuts-sampled' }));
});

describe('with merging and caches off, a brute-force search finds the same', () => {
  async function search(options, steps, more) {
    const { simulation } = await openSimulation(options);
    const scenario = { file: 'test', name: 'test', device: {}, systems: {}, steps: unroll(steps, 'test', () => 0) };
    const settings = { ...DEFAULT_OPTIONS, ...more };
    const explore = () => {
      const { bootsSimulated, ...rest } = new Explorer({ scenario, shared: 0 }, simulation, settings).explore();
      expect(rest.failures).toEqual([]);
      return rest;
    };
    return settings.merge ? explore() : withoutCaches(explore);
  }

  function small({ fs, cluster, goodFirst, unified, ...rest }, area = 3000) {
    const slot = (index) => ({
      fs,
      size: { fat12: '2MiB', fat16: '16MiB', fat32: '68MiB' }[fs],
      'cluster-size': fs === 'fat12' ? 1024 : cluster,
      kernel: { is: 'kernel', ...(unified && { cmdline: `root=/dev/sda${4 + index}` }) },
      env: { revision: index === Number(goodFirst) ? 1 : 2, args: `root=/dev/sda${4 + index}`, watchdog: 30 },
    });
    const roots = [0, 1].map(() => ({ size: '1MiB', root: 'factory' }));
    const [disk] = twoSlots([slot(0), slot(1)]).disks;
    const root = { 'root-size': '128KiB' };
    const systems = {
      factory: root,
      v2: { ...root, boot: 'hang' },
      v3: root,
      'next-update': root,
      'next-update-2': root,
    };
    return {
      disks: [{ partitions: [...disk.partitions, ...roots] }],
      arch: 'x64',
      'user-area': area,
      systems,
      ...rest,
    };
  }

  const devices = fc.record({
    fs: fc.constantFrom('fat12', 'fat16', 'fat32'),
    cluster: fc.constantFrom(512, 1024),
    goodFirst: fc.boolean(),
    unified: fc.boolean(),
    tools: fc.constantFrom('0.13', '0.21'),
    firmware: fc.constantFrom('ovmf', 'u-boot'),
    swupdate: fc.constantFrom('2022.05', '2022.12'),
    mounted: fc.constantFrom([], [], ['BOOT1']),
  });
  const stories = fc.constantFrom(
    [...FAILED_UPDATE, 'confirm'],
    ['power-on', { install: 'v3' }, 'reboot', 'confirm', 'confirm'],
    ['power-on', { install: 'v3' }, { install: 'v2' }, 'reboot'],
    ['power-on', { remove: 'BOOT0/EFILABEL' }, { run: 'bg_setenv -u -x a=b' }, 'reboot'],
  );

  it('for one cut', async () => {
    const property = fc.asyncProperty(fc.noBias(devices), fc.noBias(stories), async (device, steps) => {
      expect(await search(small(device), steps, {})).toEqual(await search(small(device), steps, { merge: false }));
    });
    await fc.assert(property, { ...runs(8), endOnFailure: true });
  });

  it('for two', async () => {
    const slot = { size: '16MiB', kernel: { is: 'kernel' } };
    const options = {
      ...twoSlots([
        { ...slot, ...GOOD },
        { ...slot, ...FAILED },
      ]),
      'user-area': 96,
      firmware: 'u-boot',
      arch: 'x64',
      systems: { factory: { confirm: 'auto' } },
    };
    const steps = [{ run: 'bg_setenv -p 1 -w 9' }];
    const merged = await search(options, steps, { cuts: 2 });
    expect(merged.findings.length).toBeGreaterThan(0);
    expect(merged).toEqual(await search(options, steps, { cuts: 2, merge: false }));
  });

  // Cutting every sector by itself is affordable for two events. Further on, it is the states that must merge soundly.
  it.each([
    [2, false],
    [3, 'cuts'],
  ])('for every order of %i events (merging: %s)', async (events, merging) => {
    const orders = async (options, steps, depth, merge) => {
      const { systems, ...device } = options;
      const tiny = { 'root-size': '128KiB', 'boot-time': '1s' };
      const updates = (name, fate) => ['', '-2', '-3', '-4'].map((suffix) => [name + suffix, { ...tiny, ...fate }]);
      const generated = [
        ...['good-update', 'second-update', 'good-update-3', 'good-update-4'].map((name) => [name, tiny]),
        ...updates('hanging-update', { boot: 'hang' }),
        ...updates('panicking-update', { boot: 'panic', args: 'panic=1' }),
      ];
      const all = { ...systems, ...Object.fromEntries(generated) };
      const scenario = { file: 'test', name: 'test', device, systems: all, steps: unroll(steps, 'test', () => 0) };
      const request = { depth, jobs: 1, signal: new AbortController().signal, simulations: new Simulations() };
      const { exploration } = await exploreCycles([{ scenario, shared: 0 }], {
        ...request,
        options: { ...DEFAULT_OPTIONS, merge },
      });
      return exploration;
    };
    const starts = fc.constantFrom(['power-on'], ['power-on', { install: 'v3' }, 'reboot'], FAILED_UPDATE);
    const property = fc.asyncProperty(fc.noBias(devices), fc.noBias(starts), async (device, steps) => {
      // Without roots, a search that merges nothing has few enough sectors to cut.
      const options = small(device, 96);
      if (!merging) options.disks[0].partitions.splice(3);
      const [merged, plain] = [
        await orders(options, steps, events, true),
        await orders(options, steps, events, merging),
      ];
      expect(merged.orders.states).toBeLessThan(plain.orders.states);
      const kinds = ({ findings }) => findings.map(({ invariant, cycle, result }) => [invariant, cycle, result]).sort();
      expect(kinds(merged)).toEqual(kinds(plain));
      expect(merged.findings.length).toBeGreaterThan(0);
    });
    await fc.assert(property, { ...runs(2), endOnFailure: true });
  });
});
