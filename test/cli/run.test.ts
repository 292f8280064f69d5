import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { expect, it, vi } from 'vitest';
import { wantsColour } from '../../src/report/terminal/page.js';
import { twoSlots } from '../support/devices.js';
import { CLI, scratch } from '../support/files.js';

const scenario = (name, state) =>
  `name: ${name}\ndevice: { layout: isar-cip-core }\nsteps:\n  - power-on\n  - expect:\n      state: ${state}\n`;
const THREE = {
  's/a.yaml': scenario('alpha', 'running'),
  's/deep/b.yml': scenario('beta', 'hung'),
  's/c.yaml': scenario('gamma', 'running'),
  's/notes.txt': '',
  's/accepted.yaml': '# known findings\nknown: []\n',
};
const names = (result) => result.json().scenarios.map(({ name }) => name);

it('a failed expectation shows the file and line, expected and actual, and the boots that led there', () => {
  const { status, stdout } = scratch(THREE).ebgsim('run s');
  expect(status).toBe(1);
  expect(stdout).toMatch(
    /FAIL beta\n {2}s\/deep\/b.yml:5: .*\n {4}state \(line 6\)\n {6}expected hung\n {6}actual {3}running\n {2}Boot 1[\s\S]*2 passed, 1 failed/,
  );
});

it('a failure leads with its cause and the complaint of the last command, and keeps the boots for --verbose', () => {
  const steps = ['power-on', 'reboot', 'reboot', { run: 'bg_setenv -p 7' }, { expect: { exit: 0 } }];
  const { ebgsim } = scratch({ 's.json': JSON.stringify({ device: { layout: 'isar-cip-core' }, steps }) });
  const { stdout } = ebgsim('run s.json');
  expect(stdout).toMatch(/actual {3}1\n.*bg_setenv -p 7.*exited with 1:\n {4}bg_setenv: -p takes a number/);
  expect(stdout.match(/Boot \d/g)).toEqual(['Boot 3']);
  expect(stdout.split('\n').length).toBeLessThan(14);
  expect(ebgsim('run s.json --verbose').stdout.match(/target-image-uuid=\s*[\da-f-]{36}/g)).toHaveLength(3);
});

it('warnings and assumptions are the same in text, JSON, JUnit and HTML, and --strict fails on an assumption', () => {
  const steps = ['power-on', 'power-on', { script: 'a.sh' }, { expect: { state: 'running' } }];
  const { ebgsim, path } = scratch({
    's.json': JSON.stringify({ device: { layout: 'isar-cip-core' }, steps }),
    'a.sh': 'true &',
  });
  const [{ warnings, assumptions }] = ebgsim('run s.json --json --junit r.xml --html r.html').json().scenarios;
  expect([warnings.length, assumptions.map(({ code }) => code)]).toEqual([1, ['script-background']]);
  const [text, strict] = [ebgsim('run s.json'), ebgsim('run s.json --strict --junit strict.xml')];
  for (const report of [
    text.stdout.replace(/\s+/g, ' '),
    ...['r.xml', 'r.html'].map((name) => readFileSync(path(name), 'utf8')),
  ])
    for (const sentence of [warnings[0], assumptions[0].message, assumptions[0].code])
      expect(report).toContain(sentence);
  expect([text.status, strict.status]).toEqual([0, 1]);
  expect(readFileSync(path('strict.xml'), 'utf8')).toContain('failures="1"');
});

it('--grep and --shard choose scenarios', () => {
  const { ebgsim } = scratch(THREE);
  expect(names(ebgsim('run s --json --grep ^(AL|gam)'))).toEqual(['alpha', 'gamma']);
  expect([1, 2].map((index) => names(ebgsim(`run s --json --shard ${index}/2`)))).toEqual([
    ['alpha', 'beta'],
    ['gamma'],
  ]);
  expect([ebgsim('run s --grep nothing').status, ebgsim('run s --shard 3/2').status]).toEqual([2, 2]);
});

it('a typo in any file stops the run before it starts', () => {
  const result = scratch({ ...THREE, 's/z.yaml': scenario('z', 'running').replace('state', 'stat') }).ebgsim('run s');
  expect(result).toMatchObject({
    status: 2,
    stdout: '',
    stderr: 'ebgsim: s/z.yaml:6: steps[2].expect: unknown key "stat". Did you mean "state"?\n',
  });
});

it('the same scenario gives the same JSON, reports and image on every run, Secure Boot included', () => {
  const device = { ...twoSlots([{ size: '9MiB' }, { size: '9MiB' }]), 'secure-boot': true };
  const text = JSON.stringify({
    device,
    steps: ['power-on', { install: 'v2' }, 'reboot', { expect: { system: 'v2' } }],
  });
  const outputs = () => {
    const { ebgsim, path } = scratch({ 's.json': text });
    const { stdout } = ebgsim('run s.json --json --junit r.xml --html r.html');
    ebgsim('image s.json -o d.img');
    return Buffer.concat([
      Buffer.from(stdout),
      ...['r.xml', 'r.html', 'd.img'].map((name) => readFileSync(path(name))),
    ]);
  };
  expect(outputs().equals(outputs())).toBe(true);
});

it('a report never overwrites an input, and a failing scenario writes no image', () => {
  const { ebgsim, path } = scratch(THREE);
  expect(ebgsim('run s/a.yaml --html s/a.yaml').status).toBe(2);
  expect(readFileSync(path('s/a.yaml'), 'utf8')).toBe(THREE['s/a.yaml']);
  expect([ebgsim('image s/deep/b.yml -o d.img').status, existsSync(path('d.img'))]).toEqual([1, false]);
});

it('--watch runs again when a file changes', async () => {
  const { dir, put } = scratch({ 'a.yaml': scenario('one', 'hung') });
  const child = spawn(process.execPath, [CLI, 'run', '--watch', '.'], { cwd: dir });
  let output = '';
  child.stdout.on('data', (data) => {
    output += data;
  });
  try {
    await vi.waitFor(() => expect(output).toContain('Watching'), 60_000);
    put('a.yaml', scenario('two', 'running'));
    await vi.waitFor(() => expect(output).toMatch(/FAIL one[\s\S]*PASS two/), 60_000);
  } finally {
    child.kill();
    await once(child, 'exit');
  }
});

it('init writes a scenario that passes, with or without an image, and does not overwrite it', () => {
  const { ebgsim } = scratch();
  ebgsim('image meta-efibootguard -o build/core.wic');
  const lines = [
    'init',
    'init',
    'init build/core.wic -o scenarios/a.yaml',
    'init build/core.wic --read-only -o scenarios/b.yaml',
  ];
  expect(lines.map((line) => ebgsim(line).status)).toEqual([0, 2, 0, 0]);
  expect(ebgsim('run --json').json()).toMatchObject({ passed: 3, failed: 0 });
});

it("init's scenario fails once a rollback stops working", () => {
  const { ebgsim, path } = scratch();
  ebgsim('init');
  const { failure } = ebgsim('run --read-only --json').json().scenarios[0];
  expect(failure.mismatches).toMatchObject([{ key: 'update-state', expected: 'FAILED' }]);
  expect(readFileSync(path('ebgsim.yaml'), 'utf8').split('\n')[failure.line - 1]).toContain('update-state: FAILED');
});

it('colour is for a terminal, unless NO_COLOR is set', () => {
  const colourWith = (isTTY, noColour) => {
    vi.stubEnv('TERM', 'xterm').stubEnv('NO_COLOR', noColour);
    return wantsColour({ isTTY });
  };
  expect([colourWith(true, ''), colourWith(true, '1'), colourWith(false, '')]).toEqual([true, false, false]);
  vi.unstubAllEnvs();
});
