// Images and bundles as projects ship them. What each case expects was seen with real firmware, Linux and SWUpdate.
import { beforeAll, describe, expect, it } from 'vitest';
import { assumptionsOfBoot } from '../../src/board/timeline.js';
import { deviceAfter } from '../support/devices.js';
import { Shipped } from './shipped.js';

const shipped = new Shipped();

describe.each([
  ['squashfs', false],
  ['erofs', false],
  ['ext4', false],
  ['verity', false],
  ['squashfs', true],
  ['verity', true],
])('a root of %s (asked for in the initramfs: %s)', (kind, inInitramfs) => {
  let image = '';
  let systems = {};
  beforeAll(() => {
    const [v1, v2, v3] = [1, 2, 3].map((version) => shipped.system(kind, version, { inInitramfs }));
    const bundles = { v1, v2, v3, stale: { ...v2, root: v3.root } };
    image = shipped.image(v1);
    systems = Object.fromEntries(
      Object.entries(bundles).map(([name, system]) => [name, { swu: shipped.bundle(system) }]),
    );
  });
  const runWith = (names, ...steps) =>
    deviceAfter(
      { image, systems: Object.fromEntries(names.map((name) => [name, systems[name]])) },
      'power-on',
      ...steps,
    );

  it('is mounted after an update, with no assumption', async () => {
    const device = await runWith(['v2'], { install: 'v2' }, 'reboot');
    expect(device.check({ state: 'running', system: 'v2', root: 'v2' })).toEqual([]);
    expect(device.boots.flatMap(assumptionsOfBoot)).toEqual([]);
  });

  it('is rolled back when the bundle brings another root than its kernel asks for', async () => {
    const device = await runWith(['stale'], { install: 'stale' }, 'reboot', { wait: '3m' });
    expect(device.check({ system: 'factory', 'update-state': 'FAILED' })).toEqual([]);
  });

  it('is lost to a cut while installing during a trial', async () => {
    const cut = { install: 'v3', 'cut-after': 300 };
    const device = await runWith(['v2', 'v3'], { install: 'v2' }, 'reboot', cut, 'power-on', { wait: '10m' });
    expect(device.state).toBe('boot-loop');
  });

  it('is not installed again while it runs', async () => {
    const refused = { exit: 1, env: { BOOT1: { revision: 1, ustate: 'OK' } } };
    const device = await runWith(['v1'], { install: 'v1' }, { expect: refused });
    expect(device.check({ system: 'factory', 'update-state': 'OK' })).toEqual([]);
  });
});

it('merged cuts find the brick as a search of every cut does', () => {
  const small = { files: { '/filler': null } };
  const [v1, v2, v3] = [1, 2, 3].map((version) => shipped.system('verity', version, small));
  const scenario = {
    device: { image: shipped.image(v1) },
    systems: { v2: { swu: shipped.bundle(v2) }, v3: { swu: shipped.bundle(v3) } },
    steps: ['power-on', { install: 'v2' }, 'reboot', { install: 'v3' }],
  };
  const file = shipped.folder.put('brick.yaml', JSON.stringify(scenario));
  const [merged, every] = [[], ['--no-merge']].map((more) =>
    shipped.folder.ebgsim(['explore', file, '--json', ...more]).json(),
  );
  expect(merged.findings.map(({ invariant }) => invariant)).toContain('boots');
  expect(merged.findings).toEqual(every.findings);
  expect(merged.bootsSimulated).toBeLessThan(every.bootsSimulated / 4);
});
