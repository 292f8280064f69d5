import { afterEach, expect, it, vi } from 'vitest';
import { showProgressOn, startProgress } from '../../src/base/progress.js';

afterEach(() => vi.unstubAllEnvs());

function linesOf(terminal, label, updates) {
  vi.stubEnv('TERM', 'xterm');
  const lines = [];
  showProgressOn(() => ({ ...terminal, write: (text) => lines.push(text.replace('\r\x1b[K', '')) }));
  let time = 0;
  const progress = startProgress(label, () => time);
  for (const [at, done, detail] of updates) {
    time = at;
    progress.update(done, detail);
  }
  progress.end();
  return lines;
}

it('work shows its progress and the time left after a second, and the line is wiped at the end', () => {
  const updates = [
    [900, 0.1],
    [2000, 0.25],
    [2050, 0.26],
    [600_000, 0.5, '3 findings'],
  ];
  expect(linesOf({ isTTY: true }, 'Unpacking', updates)).toEqual([
    'Unpacking: 25%, about 6 s left',
    'Unpacking: 50%, 3 findings, about 10 min left',
    '',
  ]);
});

it('nothing is shown for short work, or where there is no terminal', () => {
  expect(linesOf({ isTTY: true }, 'Unpacking', [[999, 0.9]])).toEqual([]);
  expect(linesOf({ isTTY: false }, 'Unpacking', [[5000, 0.5]])).toEqual([]);
});

it('a long or hostile label gives way to the figures', () => {
  const [line] = linesOf({ isTTY: true, columns: 40 }, `\x1b[2J${'x'.repeat(99)}`, [[1000, 0.5]]);
  expect(line).toBe('?[2Jxxxxxxxxxxxxxx: 50%, about 1 s left');
});
