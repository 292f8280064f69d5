// The manual's examples run.

import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { CLI, ROOT, scratch } from '../support/files.js';
import { blocks, examples, PAGES } from '../support/manual.js';

function project() {
  const folder = scratch();
  folder.ebgsim('image isar-cip-core -o build/core.wic');
  return folder;
}

/** `explore` on the example image has findings, and so exits with 1. */
function runLines(folder, lines) {
  for (const line of lines) {
    const script = `ebgsim() { "${process.execPath}" "${CLI}" "$@"; }\n${line.replace(/^npx /, '')}`;
    const env = { ...process.env, CI_NODE_INDEX: '1', CI_NODE_TOTAL: '2' };
    const { status, stderr } = spawnSync('sh', ['-c', script], { cwd: folder.dir, env, encoding: 'utf8' });
    expect(status, `${line}\n${stderr}`).toBe(line.includes('explore build/') ? 1 : 0);
  }
}

it.each(examples('yaml'))('the scenario in %s passes', (_name, code) => {
  const { put, ebgsim } = project();
  put('s.yaml', code);
  expect(ebgsim('run s.yaml').stdout).toContain(' 0 failed');
  if (parse(code).explore)
    expect(ebgsim('explore s.yaml --json').json()).toMatchObject({
      warnings: [],
      findings: Array(3).fill({ known: true }),
    });
});

it.each(PAGES.filter((page) => blocks(page, 'sh').length > 0))('the commands in %s work', (page) => {
  runLines(project(), blocks(page, 'sh').join('').trim().split('\n'));
});

it.each(examples('yml'))('the pipeline in %s works', (_name, code) => {
  const folder = project();
  folder.ebgsim('init build/core.wic -o scenarios/update.yaml');
  folder.ebgsim('explore scenarios --write-known known.yaml');
  const lines = JSON.stringify(parse(code)).match(/npx ebgsim [^"]*/g);
  expect(lines).toHaveLength(3);
  runLines(folder, lines);
});

describe.each(examples('js'))('the code in %s', async (name, code) => {
  const file = join(ROOT, '.cache', `${name.replace(/\W/g, '-')}.mjs`);
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, code.replace("'ebgsim'", "'../src/index.js'").replace("'ebgsim/vitest'", "'../src/vitest.js'"));
  // An example for vitest declares its own test.
  if (code.includes("'vitest'")) await import(file);
  else it('runs', () => expect(import(file)).resolves.toBeDefined());
});
