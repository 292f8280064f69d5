import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { twoSlots } from '../support/devices.js';
import { CLI, scratch } from '../support/files.js';

const FAILED_UPDATE = `device: { layout: isar-cip-core }
systems:
  v2: { boot: hang }
steps:
  - power-on
  - run: bg_printenv
  - install: v2
  - reboot
  - wait: 2m
  - expect: { update-state: FAILED }
  - confirm
`;

it('an image is taken through the usual life cycles, and the brick is found by search', () => {
  const { ebgsim } = scratch();
  ebgsim('image isar-cip-core -o d.img');
  const result = ebgsim('explore d.img --json');
  expect([result.status, result.json().exhaustive, result.json().cycles.length]).toEqual([1, true, 4]);
  expect(result.json().findings[0]).toMatchObject({
    invariant: 'boots',
    cycle: 'a failed update, then confirm',
    from: 538,
    to: 1050,
  });
});

it('--out writes the shortest scenario, which passes, and the image at the cut', () => {
  const { ebgsim, path } = scratch({ 's.yaml': FAILED_UPDATE });
  const [brick] = ebgsim('explore s.yaml --out out --json').json().findings;
  expect(brick).toMatchObject({ invariant: 'boots', step: 7 });
  expect(parse(readFileSync(path(brick.scenario), 'utf8')).steps).toEqual([
    ...['power-on', { install: 'v2' }, 'reboot', { wait: '2m' }],
    ...[{ confirm: null, 'cut-after': 538 }, 'power-on', { expect: { state: 'no-os' } }],
  ]);
  expect(ebgsim('run out --json').json()).toMatchObject({ passed: 2, failed: 0 });
  expect(ebgsim(['boot', brick.image, '--json']).json().boots[0].outcome).toBe('no-os');
});

it('findings of two cuts, and of sampled faults, are reproduced too; threads change nothing', () => {
  const device = { ...twoSlots([{ env: { revision: 2 } }, { env: { revision: 1 } }]), 'user-area': 2000 };
  const explore = { invariants: { valid: { env: { BOOT0: { valid: true } } } } };
  const { ebgsim } = scratch({
    's.json': JSON.stringify({
      device,
      systems: { factory: { confirm: 'auto' } },
      steps: [{ run: 'bg_setenv -p1 -w9' }],
      explore,
    }),
  });
  const search = (jobs) =>
    ebgsim(`explore s.json --cuts 2 --reorder 5 --torn 5 --out out --json --jobs ${jobs}`).json();
  const result = search(1);
  expect(result.findings.filter(({ laterCuts }) => laterCuts.length === 1)).not.toEqual([]);
  expect(search(3)).toEqual(result);
  expect(ebgsim('run out --json').json()).toMatchObject({ passed: result.findings.length, failed: 0 });
});

it('known findings do not fail the search', () => {
  const known = (list) =>
    scratch({ 's.yaml': `${FAILED_UPDATE}explore: { known: [${list}] }\n` }).ebgsim('explore s.yaml').status;
  expect([
    known('{ invariant: boots, step: 7 }'),
    known('{ invariant: boots, step: 7 }, { invariant: can-update }'),
  ]).toEqual([1, 0]);
});

it('shards cover every cut between them', () => {
  const { ebgsim } = scratch({ 's.yaml': FAILED_UPDATE });
  const [whole, ...shards] = ['1/1', '1/3', '2/3', '3/3'].map((shard) =>
    ebgsim(`explore s.yaml --json --shard ${shard}`).json(),
  );
  expect(shards.reduce((sum, { cutPoints }) => sum + cutPoints, 0)).toBe(whole.cutPoints);
  expect([whole.exhaustive, shards[0].exhaustive]).toEqual([true, false]);
});

it('a scenario that fails without a cut fails the search, and is explored up to there', () => {
  const result = scratch({ 's.yaml': FAILED_UPDATE.replace('FAILED', 'OK') }).ebgsim('explore s.yaml --json');
  expect([result.status, result.json()]).toMatchObject([
    1,
    {
      exhaustive: false,
      findings: [],
      failures: [expect.stringContaining('s.yaml:10: update-state: expected "OK", actual "FAILED"')],
    },
  ]);
});

it('on firmware that cannot write, a finished bad update is found to boot for ever', () => {
  const { findings } = scratch().ebgsim('explore isar-cip-core --read-only --json').json();
  expect(findings).toContainEqual(
    expect.objectContaining({ invariant: 'boots', outcome: { state: 'boot-loop', system: 'bad-update' } }),
  );
});

it('a long search shows progress, and prints what it has on Ctrl-C', async () => {
  const child = spawn(process.execPath, [CLI, 'explore', 'isar-cip-core', '--no-merge', '--json']);
  const output = child.stdout.toArray();
  expect(String(await once(child.stderr, 'data'))).toMatch(/^Searching: \d+%/);
  child.kill('SIGINT');
  expect(await once(child, 'exit')).toEqual([130, null]);
  const { interrupted, exhaustive, cutPoints } = JSON.parse(Buffer.concat(await output));
  expect([interrupted, exhaustive, cutPoints > 0]).toEqual([true, false, true]);
});
