import { describe, expect, it } from 'vitest';
import { CIP, deviceAfter, FAILED_UPDATE, twoSlots } from '../support/devices.js';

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

it('a finding says in plain words what happens, after which steps, and how wide the window is', async () => {
  const device = await deviceAfter({ ...CIP, systems: { v2: { boot: 'hang' } } }, ...FAILED_UPDATE);
  expect(device.explore([{ wait: '1s' }, 'confirm']).findings[0]).toMatchObject({
    title: 'The device does not boot any more',
    steps: [
      { number: 1, text: 'wait: 1s' },
      { number: 2, text: 'confirm' },
    ],
    window: 'the power fails after one of sectors 538 to 1,050 of the 1,060 that the step writes (48% of them)',
    fix: expect.stringMatching(/^Confirm only during a trial.*this closes the finding/),
  });
});

it('an invariant that applied to no cut is reported, and a search that cuts nothing says so', async () => {
  const device = await deviceAfter(CIP, 'power-on');
  const { unchecked, notCovered, assumptions } = device.explore([{ install: 'v2' }]);
  expect([unchecked, assumptions]).toEqual([['failed-stays-out', 'confirmed-stays'], []]);
  expect(notCovered).toContain(
    'the invariant confirmed-stays, which was never checked: no cut followed a confirmation',
  );
  expect(device.explore(['reboot'], { invariants: { up: { state: 'running' } } })).toMatchObject({
    unchecked: ['boots', 'failed-stays-out', 'confirmed-stays', 'can-update', 'up'],
    assumptions: [{ code: 'nothing-cut' }],
  });
});

it('what only a recovery warns of or assumes is in the result', async () => {
  const device = await deviceAfter({ ...CIP, mounted: ['nowhere'] });
  const { warnings, cycles } = device.explore([{ run: 'bg_setenv -w 61' }]);
  expect([cycles[0].steps[0].warnings, warnings]).toEqual([[], [expect.stringContaining('Cannot mount nowhere')]]);
  const plain = await deviceAfter({ layout: 'usage-guide' }, { run: 'bg_setenv -a root=ubi0:rootfs' });
  const assumed = plain.explore([{ run: 'bg_setenv -w 61' }]);
  expect(assumed.cycles[0].steps[0].assumptions).toEqual([]);
  expect(assumed.assumptions).toContainEqual(expect.objectContaining({ message: expect.stringContaining('ubi0') }));
});

it.each([
  [{ state: 'no-os', written: ['BOOT0/BGENV.DAT'], cuts: 1, fault: 'none', cycle: 'explore' }, true],
  [{ state: 'hung' }, false],
  [{ written: ['BOOT1/BGENV.DAT'] }, false],
  [{ cuts: 2 }, false],
  [{ fault: 'torn' }, false],
  [{ cycle: 'another' }, false],
])('a finding is known only if it fits every key of the entry: %j', async (entry, known) => {
  const device = await deviceAfter(twoSlots([GOOD, FAILED]), 'power-on');
  expect(device.explore(['confirm'], { known: [{ invariant: 'boots', ...entry }] }).findings[0].known).toBe(known);
});

it.each(['acknowledge', { run: 'bg_setenv -c -v' }])('a confirmation is one however it is spelt: %j', async (step) => {
  const device = await deviceAfter({ ...CIP, mounted: ['BOOT1'] }, 'power-on', { install: 'v2' }, 'reboot');
  expect(device.explore([step]).findings).toMatchObject([{ invariant: 'confirmed-stays' }]);
});
