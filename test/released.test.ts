// What users wrote or stored with a release still works. The files under fixtures/released are never edited.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { runScenarioFile } from '../src/index.js';
import { findScenarioFiles } from '../src/scenario/loading/load.js';
import { ROOT, scratch } from './support/files.js';

const RELEASES = join(ROOT, 'test/fixtures/released');

describe.each(readdirSync(RELEASES))('release %s', (release) => {
  const folder = join(RELEASES, release);

  it.each(findScenarioFiles([folder]).map((file) => file.slice(folder.length + 1)))('%s passes', async (file) => {
    const results = await runScenarioFile(join(folder, file));
    expect(results.map(({ failure }) => failure)).toEqual(results.map(() => null));
  });

  it('its known findings still match', () => {
    const { status, json } = scratch().ebgsim(['explore', join(folder, 'stored/known.yaml'), '--json']);
    expect(json()).toMatchObject({ warnings: [], findings: Array(3).fill({ known: true }) });
    expect(status).toBe(0);
  });
});
