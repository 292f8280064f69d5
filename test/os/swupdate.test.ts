// The table that was observed with SWUpdate 2022.12, row by row.
import { describe, expect, it } from 'vitest';
import { envsOf } from '../../src/board/observe.js';
import { envFile } from '../support/conformance.js';
import { openSimulation, twoSlots } from '../support/devices.js';

const install = (more = {}, system = 'v2') => ({ install: { system, ...more } });
const run = (line) => ({ run: line });
const STREAMED = { 'installed-directly': true };

async function play(steps, options = {}) {
  const opened = await openSimulation({ layout: 'isar-cip-core', ...options });
  const { board, take, simulation } = opened;
  const last = ['power-on', ...steps].map(take).at(-1);
  const { state } = simulation.context.knownSystems.identifyRoot(board.files.place('systemb'));
  const envs = envsOf(board).map(
    ({ revision, ustate, inProgress, problem }) =>
      problem ?? `${revision} ${ustate}${inProgress ? ' in progress' : ''}`,
  );
  return {
    ...opened,
    last,
    row: [
      last.command?.exit,
      { blank: 'untouched', damaged: 'half written', whole: 'written' }[state],
      envs.join(', '),
    ],
  };
}

describe.each(['0.13', '0.21'])('with libebgenv %s', (tools) => {
  it.each([
    ['success', [install()], 0, 'written', '2 OK, 3 INSTALLED'],
    ['wrong sha256', [install({ fault: 'wrong-sha256' })], 1, 'untouched', '2 OK, 1 OK'],
    ['wrong sha256, installed directly', [install({ fault: 'wrong-sha256', ...STREAMED })], 1, 'written', '2 OK, 1 OK'],
    ['killed half-way', [install({ fault: 'killed', ...STREAMED })], 137, 'half written', '2 OK, 1 OK'],
    ['repeated after that', [install({ fault: 'killed', ...STREAMED }), install()], 0, 'written', '2 OK, 3 INSTALLED'],
    ['second install, no reboot', [install(), install({}, 'v3')], 0, 'written', '4 INSTALLED, 3 INSTALLED'],
    ['from TESTING', [install(), 'reboot', install({}, 'v3')], 0, 'written', '4 INSTALLED, 3 TESTING'],
    ['from FAILED', [run('bg_setenv -p 1 -r 0 -s FAILED'), install()], 0, 'written', '2 OK, 3 INSTALLED'],
    ['the image handler fails', [install({ fault: 'no-device' })], 1, 'untouched', '2 OK, 1 OK'],
    ['retry after that, same daemon', [install({ fault: 'no-device' }), install()], 0, 'written', '4 INSTALLED, 1 OK'],
    [
      'retry after a streamed wrong sha256',
      [install({ fault: 'wrong-sha256', ...STREAMED }), install()],
      0,
      'written',
      '2 OK, 3 INSTALLED',
    ],
    ['the newest env is in progress', [run('bg_setenv -i 1'), install()], 1, 'written', '2 OK in progress, 1 OK'],
    ['env 1 has a bad CRC', [{ damage: 'BOOT1' }, install()], 0, 'written', '2 OK, 3 INSTALLED'],
    ['env 1 is missing', [{ remove: 'BOOT1/BGENV.DAT' }, install()], 1, 'written', '2 OK'],
    ['no state marker', [install({ 'state-marker': false })], 0, 'written', '2 OK, 1 OK'],
    ['no transaction marker', [install({ 'transaction-marker': false })], 0, 'written', '2 OK, 3 INSTALLED'],
  ])('%s', async (_name, steps, ...expected) => {
    expect((await play(steps, { tools })).row).toEqual(expected);
  });
});

it('a success writes the probing sectors, the image with no flush after it, and one env', async () => {
  const { entries } = (await play([install()])).last;
  const [image, next] = entries.slice(12);
  expect([image.at, image.sectors, next.kind]).toEqual([12, 2048, 'write']);
  expect(entries.filter((entry) => entry.purpose?.subject.endsWith('BGENV.DAT') && entry.sectors === 256)).toHaveLength(
    1,
  );
});

it.each([
  [
    [install(), install({}, 'v3')],
    [4, 3, 3, 0],
  ],
  [
    [install(), 'reboot', install({}, 'v3')],
    [4, 3, 0],
  ],
  [
    [install({ fault: 'no-device' }), install()],
    [4, 1],
  ],
])(
  'after an install over the last confirmed env, boots that never confirm go through the revisions %# ',
  async (steps, expected) => {
    const { device } = await play(steps);
    const revisions = expected.map(() => {
      const selection = device.bootOnce().events.find(({ type }) => type === 'env-selected');
      return selection.booted === selection.newest && selection.rule === 'trial-failed'
        ? 0
        : selection.envs[selection.booted].revision;
    });
    expect(revisions).toEqual(expected);
  },
);

it('a new process, or 2023.12, does not skip a revision on a retry', async () => {
  const failed = install({ fault: 'no-device' });
  expect((await play([failed, install({ restart: true })])).row[2]).toBe('2 OK, 3 INSTALLED');
  expect((await play([failed, install()], { swupdate: '2023.12' })).row[2]).toBe('2 OK, 3 INSTALLED');
});

describe('up to 2022.05', () => {
  const OLD = { swupdate: '2022.05' };

  it.each([
    [install(), [0, 'written', '2 OK, 3 INSTALLED']],
    [install({ fault: 'killed' }), [137, 'half written', '2 OK, 3 OK in progress']],
    [install({ fault: 'no-device' }), [1, 'untouched', '2 OK, 3 FAILED in progress']],
  ])('every change is written (%#)', async (step, row) => expect((await play([step], OLD)).row).toEqual(row));
});

describe('acknowledge', () => {
  it('rewrites only the failed env', async () => {
    const { last, row } = await play([install(), 'reboot', 'reboot', 'acknowledge']);
    expect([last.sectors, row[2]]).toEqual([536, '2 OK, 0 OK']);
  });

  it('confirms a system on trial', async () =>
    expect((await play([install(), 'reboot', 'acknowledge'])).row[2]).toBe('2 OK, 3 OK'));
  it('fails where there is nothing to acknowledge', async () => expect((await play(['acknowledge'])).row[0]).toBe(1));
});

it('a generated update takes no slot from an env that was damaged at the start', async () => {
  const noise = envFile({ kernel: 'C:B*T0:??', revision: 1, badCrc: true });
  const { device, take } = await openSimulation(
    twoSlots([{ files: { 'BGENV.DAT': { hex: noise.toString('hex') } } }, {}]),
  );
  for (const step of ['power-on', install(), 'reboot']) take(step);
  expect(device.lastBoot).toMatchObject({ system: 'v2', kernel: { partition: 2, path: 'K.EFI' } });
});
