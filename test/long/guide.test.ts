// The worked guide, from its first command to its CI job.
import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { CLI, ROOT, scratch } from '../support/files.js';

const blocks = [...readFileSync(join(ROOT, 'docs/guide.md'), 'utf8').matchAll(/^```(\w+)\n(.*?)^```/gms)];
const squeezed = (text) => text.replace(/\s+/g, ' ').trim();

it('every command of the guide prints what the guide shows, and its CI job passes', () => {
  const { dir, path, put } = scratch();
  mkdirSync(path('node_modules'));
  symlinkSync(ROOT, path('node_modules/ebgsim'));
  const run = (line) =>
    spawnSync('sh', ['-c', line.replace(/^npx ebgsim/, `"${process.execPath}" "${CLI}"`)], {
      cwd: dir,
      encoding: 'utf8',
    });
  const statuses = [];

  for (const [, language, code] of blocks) {
    if (language === 'sh') put(/^# (\S+)$/m.exec(code)[1], code);
    for (const session of language === 'console' ? code.split(/^\$ /m).slice(1) : []) {
      const [line, ...shown] = session.split('\n');
      const { status, stdout, stderr } = run(line);
      statuses.push(status);
      let rest = squeezed(stdout + stderr);
      for (const part of shown.join('\n').split('...').map(squeezed)) {
        expect(rest, line).toContain(part);
        rest = rest.slice(rest.indexOf(part) + part.length);
      }
    }
    for (const line of language === 'yml' ? parse(code)['boot-policy'].script.slice(1) : [])
      statuses.push(run(line).status);
  }
  // The brick, its disk, and the other orders fail.
  expect(statuses).toEqual([0, 1, 1, 0, 1, 0, 0, 0, 0, 0, 0, 0]);
});
