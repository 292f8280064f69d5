// The manual is complete, and what is generated from the code is up to date. long/manual.test.ts runs its examples.

import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { deviceMachine } from '../src/device/machine.js';
import { statechart } from '../src/report/statechart.js';
import { deviceOptions, system } from '../src/scenario/schema/device.js';
import { expectation } from '../src/scenario/schema/expectation.js';
import { scenarioJsonSchema } from '../src/scenario/schema/scenario.js';
import { ROOT } from './support/files.js';
import { blocks, PAGES, read } from './support/manual.js';

it('the schema and the statechart are what `npm run generate` makes', () => {
  expect(JSON.parse(read('scenario.schema.json'))).toEqual(scenarioJsonSchema());
  expect(blocks('docs/architecture.md', 'mermaid')).toEqual([statechart(deviceMachine)]);
});

it('every key of a device, a system and an expectation is in the manual', () => {
  const manual = PAGES.map(read).join('');
  const keys = [deviceOptions, system, expectation].flatMap(({ shape }) => Object.keys(shape));
  expect(keys.filter((key) => !new RegExp(`\`(--)?${key}[\` :]`).test(manual))).toEqual([]);
});

const anchorsOf = (page) =>
  [...read(page).matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

it.each([...PAGES, 'docs/guide.md'])('the links in %s lead somewhere', (page) => {
  const broken = [...read(page).matchAll(/\]\((?!https)([^)#]*)#?([^)]*)\)/g)].filter(([, file, anchor]) => {
    const target = file ? join(dirname(page), file) : page;
    return !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});
