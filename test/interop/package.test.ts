import { cpSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ROOT, scratch } from '../support/files.js';
import { tool } from './tools.js';

// What npm tells the scripts that it runs must not reach the npm of these tests.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(npm_(package|lifecycle|config_(local_)?prefix)|VITEST)/.test(name),
  ),
);
const inside = (cwd, name, ...args) => tool(name, args, { cwd, env }).toString();
const npm = (cwd, ...args) => inside(cwd, 'npm', '--no-audit', '--no-fund', '--prefer-offline', ...args);

/** A repository with the work tree's files, and nothing installed or built. */
function freshClone() {
  const { dir } = scratch();
  const files = inside(ROOT, 'git', 'ls-files', '--cached', '--others', '--exclude-standard').trim().split('\n');
  for (const file of files.filter((name) => existsSync(join(ROOT, name)))) cpSync(join(ROOT, file), join(dir, file));
  inside(dir, 'git', 'init', '-q');
  inside(dir, 'git', 'add', '.');
  inside(dir, 'git', '-c', 'user.name=test', '-c', 'user.email=test@example.invalid', 'commit', '-qm', 'test');
  return dir;
}

const USE = `import { createDevice, type Device } from 'ebgsim';
import 'ebgsim/vitest';
import { expect, it } from 'vitest';

it('boots', async () => {
  const device: Device = await createDevice({ layout: 'isar-cip-core', systems: { v2: { boot: 'hang' } } });
  device.step('power-on', { install: 'v2' }, 'reboot', { wait: '2m' });
  expect(device).toBeRunning('factory');
  // @ts-expect-error
  expect(() => device.check({ state: 'asleep' })).toThrow();
});
`;

const EXAMPLES = Object.fromEntries(
  [...readFileSync(join(ROOT, 'docs/api.md'), 'utf8').matchAll(/^```js\n(.*?)^```/gms)].map(([, code], index) => [
    `example${index}.ts`,
    code,
  ]),
);

it('npm start works on a fresh clone, and so does the package that it packs, with its types and matchers', () => {
  const clone = freshClone();
  expect(npm(clone, 'start')).toMatch(/\d+ passed, 0 failed/);
  const [{ filename }] = JSON.parse(npm(clone, 'pack', '--json'));

  const { dir } = scratch({ 'package.json': '{ "type": "module" }', 'use.test.ts': USE, ...EXAMPLES });
  npm(dir, 'install', join(clone, filename), 'vitest@4.1');
  const bin = (name, ...args) => inside(dir, join(dir, 'node_modules/.bin', name), ...args);
  bin('ebgsim', 'init');
  expect(bin('ebgsim', 'run')).toContain('1 passed, 0 failed');
  expect(bin('vitest', 'run')).toMatch(/1 passed/);
  expect(
    inside(
      dir,
      join(ROOT, 'node_modules/.bin/tsc'),
      '--noEmit',
      '--strict',
      '--noUncheckedIndexedAccess',
      '--types',
      'node',
      '--skipLibCheck',
      '--module',
      'nodenext',
      'use.test.ts',
      ...Object.keys(EXAMPLES),
    ),
  ).toBe('');
});

it.each([
  ['into a project', [], 'node_modules/.bin/ebgsim'],
  ['globally', ['--global', '--install-links', '--prefix', 'global'], 'global/bin/ebgsim'],
])('it installs from a git URL %s', (_name, options, program) => {
  const { dir } = scratch({ 'package.json': '{}' });
  npm(dir, 'install', ...options, `git+file://${freshClone()}`);
  expect(inside(dir, join(dir, program), 'run', join(ROOT, 'scenarios/hang.yaml'))).toContain('1 passed, 0 failed');
});
