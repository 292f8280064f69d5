import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './files.js';

export const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md') && name !== 'guide.md') // which has a test of its own
    .map((name) => `docs/${name}`),
];
export const read = (page) => readFileSync(join(ROOT, page), 'utf8');
export const blocks = (page, language) =>
  [...read(page).matchAll(new RegExp(`^\`\`\`${language}\n([^]*?)^\`\`\``, 'gm'))].map(([, code]) => code);
export const examples = (language) =>
  PAGES.flatMap((page) => blocks(page, language).map((code, index) => [`${page} ${index + 1}`, code]));
