// `explore` and `init` on images and bundles that the real tools have made.
import { expect, it } from 'vitest';
import { scratch } from '../support/files.js';
import { Shipped } from './shipped.js';

const shipped = new Shipped();
const [first, second, third] = [1, 2, 3].map((version) => shipped.system('squashfs', version));
const [image, bundle] = [shipped.image(first), shipped.bundle(second)];
const explore = (...words) => scratch().ebgsim(['explore', ...words, '--json']);
const brief = ({ findings }) => findings.map(({ invariant, cycle, from, to }) => [invariant, cycle, from, to]);

it('the bundle is the good update and the bad one, with no assumption; init writes the same', () => {
  const direct = explore(image, bundle).json();
  expect(direct).toMatchObject({ exhaustive: true, assumptions: [], unchecked: [] });
  const boots = direct.cycles.map(({ steps }) => steps.find(({ text }) => text === 'reboot').boots[0]);
  expect(boots.map(({ root }) => root)).toEqual(['good-update', 'bad-update', 'bad-update', 'good-update']);
  for (const { args } of boots) expect(args).toContain(second.uuid);

  const { ebgsim } = scratch();
  ebgsim(['init', image, bundle]);
  const written = ebgsim('explore --json').json();
  expect([ebgsim('run --strict').status, brief(written), written.cutPoints]).toEqual([
    0,
    brief(direct),
    direct.cutPoints,
  ]);
});

it('a bundle that the device refuses fails the search', () => {
  const foreign = shipped.bundle(second, { hardware: 'rev-9' });
  for (const more of [[], ['--depth', '1']]) {
    const result = explore(image, foreign, ...more);
    expect([result.status, result.json().failures[0]]).toEqual([1, expect.stringContaining('rev-9')]);
  }
});

it('a cut while the next bundle is installed during a trial bricks the device', () => {
  expect(explore(image, bundle, shipped.bundle(third), '--depth', '3').json().findings).toContainEqual(
    expect.objectContaining({
      invariant: 'boots',
      cycle: 'install good-update, reboot, install second-update',
      fixChecked: 'both-slots',
    }),
  );
});
