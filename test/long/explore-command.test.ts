import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { Simulations } from '../../src/analysis/explore/baseline.js';
import { explore } from '../../src/analysis/explore/explore.js';
import { DEFAULT_OPTIONS } from '../../src/analysis/explore/types.js';
import { loadScenarios } from '../../src/scenario/loading/load.js';
import { twoSlots } from '../support/devices.js';
import { scratch } from '../support/files.js';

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

const brief = ({ findings }) =>
  findings.map(({ invariant, step, from, to, laterCuts }) => `${invariant} ${step} ${from}-${to} ${laterCuts.length}`);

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
  const section = { invariants: { valid: { env: { BOOT0: { valid: true } } } } };
  const { ebgsim } = scratch({
    's.json': JSON.stringify({
      device,
      systems: { factory: { confirm: 'auto' } },
      steps: [{ run: 'bg_setenv -p1 -w9' }],
      explore: section,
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

it('shards cover every cut between them, and find just what the whole search does', () => {
  const { ebgsim } = scratch({ 's.yaml': FAILED_UPDATE });
  const [whole, ...shards] = ['1/1', '1/3', '2/3', '3/3'].map((shard) =>
    ebgsim(`explore s.yaml --json --torn 10 --shard ${shard}`).json(),
  );
  expect(shards.reduce((sum, { cutPoints }) => sum + cutPoints, 0)).toBe(whole.cutPoints);
  expect(shards.flatMap(({ findings }) => findings)).toEqual(whole.findings);
  expect(shards.map(({ exhaustive, unchecked }) => [exhaustive, unchecked])).toEqual(Array(3).fill([false, []]));
});

it('a known finding does not end the deeper search', () => {
  const scenario = `device: { layout: isar-cip-core, user-area: 1KiB }
systems: { factory: { confirm: auto }, v2: { root-size: 64KiB } }
steps: [power-on, install: v2, expect: { exit: 0 }]
`;
  const known =
    'explore: { invariants: { marked: { files: { BOOT1/marker: true } } }, known: [{ invariant: marked }] }';
  const { ebgsim } = scratch({ 'plain.yaml': scenario, 'known.yaml': scenario + known });
  const [plain, withKnown] = ['plain', 'known'].map((name) => ebgsim(`explore ${name}.yaml --cuts 2 --json`).json());
  expect(brief(plain).join()).toContain('boots');
  expect(brief(withKnown).filter((line) => !line.startsWith('marked'))).toEqual(brief(plain));
});

it('--write-known accepts the findings of an image, also once a rebuild has moved them, and no others', () => {
  const { ebgsim } = scratch();
  const written = ebgsim('explore isar-cip-core --write-known known.yaml --json');
  const moved = ebgsim('explore isar-cip-core --user-area 64KiB --known known.yaml --json');
  expect([written.status, moved.status, moved.json().warnings]).toEqual([0, 0, []]);
  expect(moved.json().findings.map(({ known }) => known)).toEqual([true, true]);
  expect(brief(moved.json())).not.toEqual(brief(written.json()));
  expect(ebgsim('explore isar-cip-core --read-only --known known.yaml').status).toBe(1);
});

it('--write-known keeps the reasons of its earlier file, and overwrites no other', () => {
  const { ebgsim, path } = scratch({
    'k.yaml': 'known: [{ invariant: boots, reason: ticket 12 }]',
    's.yaml': FAILED_UPDATE,
  });
  expect(['k', 's'].map((name) => ebgsim(`explore isar-cip-core --write-known ${name}.yaml`).status)).toEqual([0, 2]);
  expect(parse(readFileSync(path('k.yaml'), 'utf8')).known).toMatchObject([
    { reason: 'ticket 12' },
    { invariant: 'can-update' },
  ]);
  expect(readFileSync(path('s.yaml'), 'utf8')).toBe(FAILED_UPDATE);
});

it('a bad file of known findings is refused with its place', () => {
  const { status, stderr } = scratch({ 'k.yaml': 'known:\n  - { invariant: boots, stepp: 1 }\n' }).ebgsim(
    'explore isar-cip-core --known k.yaml',
  );
  expect([status, stderr]).toEqual([2, expect.stringMatching(/k\.yaml:2: .*"step"/)]);
});

it.each(['isar-cip-core', 'systemd-boot', 'isar-cip-core --on-boot always.sh', 'meta-efibootguard --read-only'])(
  'the scenario that init writes for %s passes, and explore finds in it what it finds without',
  (subject) => {
    const { ebgsim } = scratch({ 'always.sh': 'bg_setenv -c\n' });
    ebgsim(`init ${subject}`);
    expect(ebgsim('run --json').json()).toMatchObject({ passed: 1, scenarios: [{ warnings: [] }] });
    const [direct, written] = [ebgsim(`explore ${subject} --json`).json(), ebgsim('explore --json').json()];
    expect(direct.findings.length).toBeGreaterThan(0);
    expect([brief(written), written.cutPoints]).toEqual([brief(direct), direct.cutPoints]);
  },
);

it('several scenarios and folders make one search, but not together with an image', () => {
  const { ebgsim } = scratch({ 'a/one.yaml': FAILED_UPDATE, 'two.yaml': FAILED_UPDATE });
  const { findings } = ebgsim('explore a two.yaml --json').json();
  expect(findings.map(({ file }) => file)).toEqual(['a/one.yaml', 'a/one.yaml', 'two.yaml', 'two.yaml']);
  expect(ebgsim('explore a isar-cip-core').status).toBe(2);
});

it('every report has the assumptions, and --strict fails on them', () => {
  const { ebgsim, path } = scratch({
    'look.sh': 'test -e /sys/ready\nbg_setenv -c\n',
    's.yaml': 'device: { layout: isar-cip-core, on-boot: look.sh }\nsteps: [run: bg_printenv]\n',
  });
  const { status, stdout } = ebgsim('explore s.yaml --junit r.xml --html r.html');
  const [{ code }] = ebgsim('explore s.yaml --json').json().assumptions;
  for (const report of [stdout, readFileSync(path('r.xml'), 'utf8'), readFileSync(path('r.html'), 'utf8')])
    expect(report).toContain(code);
  expect([code, status, ebgsim('explore s.yaml --strict --junit r.xml').status]).toEqual(['script-file-unknown', 0, 1]);
  expect(readFileSync(path('r.xml'), 'utf8')).toContain('<failure');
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

it('life cycles that fail in a step that they share are named once', () => {
  expect(scratch().ebgsim('explore meta-efibootguard --firmware u-boot --json').json().failures).toEqual([
    expect.stringMatching(/^"a good update" fails .* the watchdog cannot be armed$/),
  ]);
});

it('on firmware that cannot write, a finished bad update is found to boot for ever', () => {
  const { findings } = scratch().ebgsim('explore isar-cip-core --read-only --json').json();
  expect(findings).toContainEqual(
    expect.objectContaining({ invariant: 'boots', outcome: { state: 'boot-loop', system: 'bad-update' } }),
  );
});

it('on Ctrl-C a search ends with what it has', async () => {
  const interruption = new AbortController();
  const simulations = new Simulations();
  const [scenario] = loadScenarios(
    scratch({ 's.yaml': FAILED_UPDATE.replace('hang', 'hang, root-size: full') }).path('s.yaml'),
  );
  const options = { ...DEFAULT_OPTIONS, merge: false };
  const search = explore([{ scenario, shared: 0 }], { options, jobs: 1, signal: interruption.signal, simulations });
  interruption.abort();
  const { interrupted, exhaustive, cutPoints } = (await search).exploration;
  expect([interrupted, exhaustive, cutPoints > 0]).toEqual([true, false, true]);
});
