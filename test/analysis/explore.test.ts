import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Explorer } from '../../src/analysis/explore/explorer.js';
import { DEFAULT_OPTIONS } from '../../src/analysis/explore/types.js';
import { withoutCaches } from '../../src/base/cache.js';
import { unroll } from '../../src/scenario/load.js';
import { CIP, deviceAfter, FAILED_UPDATE, openSimulation, twoSlots } from '../support/devices.js';
import { runs } from '../support/fuzz.js';

const brief = ({ findings }) =>
  findings.map(({ invariant, step, from, to, outcome }) => `${invariant} ${step} ${from}-${to} ${outcome.state}`);
const GOOD = { env: { revision: 2 } };
const FAILED = { env: { revision: 0, ustate: 'FAILED' } };

describe('bg_setenv -c after a failed update, on the layout that was measured', () => {
  const explore = async (slots, step) => (await deviceAfter(twoSlots(slots), 'power-on')).explore([step]);

  it('boots nothing for 513 of 1,060 cuts when the good env is env 0', async () => {
    const exploration = await explore([GOOD, FAILED], 'confirm');
    expect([brief(exploration), exploration.cutPoints, exploration.exhaustive]).toEqual([
      ['boots 1 538-1050 no-os'],
      1060,
      true,
    ]);
    expect(exploration.findings[0]).toMatchObject({
      writing: 'BOOT0/BGENV.DAT (directory entry, FAT, data)',
      onDisk: 'the env in BOOT0 is empty; the env in BOOT1 is revision 0, OK',
      result: 'nothing boots: the loader takes the env in BOOT0, which names no kernel',
    });
  });

  it('boots the failed system when the good env is env 1', async () => {
    expect(brief(await explore([FAILED, GOOD], 'confirm'))).toEqual(['failed-stays-out 1 538-1058 running']);
  });

  it.each([[[GOOD, FAILED]], [[FAILED, GOOD]]])('is safe with acknowledge (%#)', async (slots) => {
    expect(brief(await explore(slots, 'acknowledge'))).toEqual([]);
  });

  it('is safe with the 0.13 tool while the files stay in place', async () => {
    const exploration = (await deviceAfter({ ...twoSlots([GOOD, FAILED]), tools: '0.13' }, 'power-on')).explore([
      'confirm',
    ]);
    expect([brief(exploration), exploration.cutPoints]).toEqual([[], 540]);
  });
});

it('an ordinary update survives every cut, and a gigabyte costs few boots', async () => {
  const device = await deviceAfter({ ...CIP, systems: { v2: { 'root-size': 'full' } } });
  const { findings, cutPoints, bootsSimulated } = device.explore(['power-on', { install: 'v2' }, 'reboot', 'confirm']);
  expect(findings).toEqual([]);
  expect(cutPoints).toBeGreaterThan(2 ** 21);
  expect(bootsSimulated).toBeLessThan(300);
  expect(device.state).toBe('off');
});

it('confirmed-stays: a second confirmation can bring the older system back', async () => {
  const device = await deviceAfter(CIP, 'power-on', { install: 'v2' }, 'reboot', 'confirm');
  expect(brief(device.explore(['confirm']))).toEqual(['confirmed-stays 1 14-534 running']);
});

it('confirmed-stays: a confirmation that stays in the page cache is lost', async () => {
  const device = await deviceAfter({ ...CIP, mounted: ['BOOT1'] }, 'power-on', { install: 'v2' }, 'reboot');
  expect(device.explore(['confirm']).findings).toMatchObject([
    { invariant: 'confirmed-stays', outcome: { system: 'factory' } },
  ]);
});

it("the scenario's own invariants are checked, and known findings are marked", async () => {
  const device = await deviceAfter(CIP, 'power-on');
  const invariants = { 'envs-valid': { env: { BOOT1: { valid: true } } } };
  const known = (to) =>
    device
      .explore([{ run: 'bg_setenv -u' }], { invariants, known: [{ invariant: 'envs-valid', from: 14, to }] })
      .findings.map((finding) => finding.known);
  expect([known(534), known(533)]).toEqual([[true], [false]]);
});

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
});
