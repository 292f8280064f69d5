import { spawnSync } from 'node:child_process';
import { expect, it } from 'vitest';
import { openFile } from '../../src/disk/host-files.js';
import { CLI, scratch } from '../support/files.js';

it('a file that is opened again is read anew', () => {
  const { put } = scratch();
  const first = openFile(put('file', 'one'));
  expect(first.read().toString()).toBe('one');
  const second = openFile(put('file', 'other'));
  expect([second.read().toString(), second.key === first.key]).toEqual(['other', false]);
});

it('many scenarios on one image need few descriptors', () => {
  const { dir, put, ebgsim } = scratch();
  ebgsim('image isar-cip-core -o core.img');
  const scenario = { device: { image: 'core.img' }, steps: ['power-on', { expect: { state: 'running' } }] };
  for (let index = 0; index < 100; index++) put(`${index}.yaml`, JSON.stringify(scenario));
  const command = ['-c', 'ulimit -n 48 && exec "$@"', 'sh', process.execPath, CLI, 'run', '.'];
  expect(spawnSync('sh', command, { cwd: dir, encoding: 'utf8' }).stdout).toContain('100 passed, 0 failed');
});
