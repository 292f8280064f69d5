import { expect, it } from 'vitest';
import { InputError } from '../../src/base/errors.js';
import { LIMITS } from '../../src/base/limits.js';
import { openBundle } from '../../src/os/swupdate/bundle.js';
import { parseSource } from '../../src/scenario/loading/document.js';
import { loadScenarios } from '../../src/scenario/loading/load.js';
import { CIP, deviceAfter } from '../support/devices.js';
import { scratch } from '../support/files.js';
import { cpio } from '../support/formats.js';

const load = (data) =>
  loadScenarios(scratch().put('s.yaml', typeof data === 'string' ? data : JSON.stringify({ steps: [], ...data })));
const open = (members, text = 'software = {};') =>
  openBundle(scratch().put('u.swu', cpio({ 'sw-description': text, ...members })));
const run = (text) => deviceAfter(CIP, 'power-on', { script: scratch().put('s.sh', text) });

it.each([
  ['scenarioBytes', (size) => load('steps: []\n#'.padEnd(size, '-'))],
  ['yamlAliases', (amount) => parseSource(`[&a x${', *a'.repeat(amount)}]`, 'f')],
  ['nesting', (depth) => parseSource(`${'['.repeat(depth)}x${']'.repeat(depth)}`, 'f')],
  ['nesting', (depth) => parseSource('['.repeat(depth) + ']'.repeat(depth), 'f')],
  ['steps', (times) => load({ steps: ['reboot', { repeat: { times: times - 1, steps: ['reboot'] } }] })],
  ['matrixRuns', (amount) => load({ matrix: { watchdog: Array(amount).fill(1) } })],
  ['virtualDays', (days) => deviceAfter(CIP, { wait: '1d' }, { wait: `${days - 1}d` })],
  ['disks', (amount) => load({ device: { disks: Array(amount).fill(CIP) } })],
  ['logicalPartitions', (amount) => load({ device: { disks: [{ partitions: Array(amount).fill({}) }] } })],
  ['configParts', (amount) => load({ device: { 'config-parts': amount } })],
  ['userAreaMiB', (size) => load({ device: { 'user-area': `${size}MiB` } })],
  [
    'bundleMembers',
    (amount) => open(Object.fromEntries(Array.from({ length: amount - 1 }, (_, index) => [`f${index}`, '']))),
  ],
  ['nesting', (depth) => open({}, `a = ${'('.repeat(depth)}${')'.repeat(depth)};`)],
  ['scriptCommands', (amount) => run(`for n in $(seq ${amount - 2}); do :; done`)],
])('the limit %s allows its value, and no more', async (name, use) => {
  await use(LIMITS[name]);
  const beyond = (async () => use(LIMITS[name] + 1))();
  await expect(beyond).rejects.toThrow(InputError);
  await expect(beyond).rejects.toThrow(/limit|to \d+/);
});
