import { crc32 } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { createLibEbgEnv } from '../../src/index.js';
import { envFile } from '../support/conformance.js';
import { deviceAfter, openSimulation, twoSlots } from '../support/devices.js';

const pair = (first = {}, second = {}) => [
  envFile({ kernel: 'a', revision: 2, watchdog: 60, user: { keep: '1', temp: '2' }, ...first }),
  envFile({ kernel: 'b', revision: 1, ...second }),
];

function current(files, options) {
  const library = createLibEbgEnv(files, options);
  library.openCurrent();
  return library;
}

it('an update is a copy of the latest env, which reaches the oldest file only on close', () => {
  const files = pair();
  const [first, second] = files;
  const library = createLibEbgEnv(files);
  library.createNew();
  expect(['revision', 'in_progress', 'kernelfile'].map((key) => library.get(key))).toEqual([3, 1, 'a']);
  library.registerCleanUp('temp');
  library.finalizeUpdate();
  expect(files[1]).toBe(second);
  library.close();
  expect(files[0]).toBe(first);
  expect(files[1].equals(envFile({ kernel: 'a', revision: 3, ustate: 1, watchdog: 60, user: { keep: '1' } }))).toBe(
    true,
  );
});

it('an env that is in progress is reused', () => {
  const library = createLibEbgEnv(pair({ inProgress: 1 }));
  library.createNew();
  expect(library.get('revision')).toBe(2);
});

it.each([
  ['0.13', '', 30],
  ['0.14', 'a', 60],
])('with equal revisions, %s starts from the kernel "%s"', (tools, kernel, watchdog) => {
  const library = createLibEbgEnv(pair({}, { revision: 2 }), { tools });
  library.createNew();
  expect([library.get('kernelfile'), library.get('watchdog_timeout_sec')]).toEqual([kernel, watchdog]);
});

it('the global state is FAILED until it is set to OK, which rewrites only the failed env', () => {
  const files = pair({}, { revision: 0, ustate: 3 });
  const [first] = files;
  const library = current(files);
  expect(library.getGlobalState()).toBe('FAILED');
  library.setGlobalState('OK');
  expect([library.getGlobalState(), files[0] === first, files[1][1021]]).toEqual(['OK', true, 0]);
});

it.each([
  ['char', 'x'],
  ['uint8', 255],
  ['uint16', 65_535],
  ['uint32', 2 ** 32 - 1],
  ['uint64', 2n ** 64n - 1n],
  ['int8', -128],
  ['int16', -2],
  ['int32', -3],
  ['int64', -(2n ** 63n)],
  ['boolean', true],
])('a user variable of type %s is stored and printed', async (type, value) => {
  const device = await deviceAfter(twoSlots());
  const library = device.libebgenv();
  library.openCurrent();
  library.set('v', value, type);
  library.close();
  library.openCurrent();
  expect([library.get('v'), device.step({ run: 'bg_printenv -cr -o user' }).command.stdout]).toEqual([
    value,
    `v=${value}\n`,
  ]);
});

it('a value that does not fit is an error', () => {
  const library = current(pair());
  expect(() => library.set('big', 'x'.repeat(library.userFree()))).toThrow('no room');
});

it.each([
  ['0.13', 1],
  ['0.13-upstream', 2],
  ['0.14', 2],
  ['0.15', 1],
])('with malformed user variables in revision 2, %s opens revision %i', (tools, revision) => {
  const files = pair();
  files[0].writeUInt32LE(1 << 20, 1028 + 5);
  files[0].writeUInt32LE(crc32(files[0].subarray(0, -4)), 132_100);
  expect(current(files, { tools }).get('revision')).toBe(revision);
});

it('any other number of envs than the build expects is an error', () => {
  expect(() => current(pair(), { 'config-parts': 3 })).toThrow('needs exactly 3');
});

describe('partitions that the loader reads and the tools do not find', () => {
  it.each([
    [twoSlots([{}, { type: 'linux' }]), 'partition type'],
    [twoSlots([{}, { number: 9 }]), 'first unused entry'],
    [twoSlots(undefined, { 'sector-size': 4096 }), '512 bytes'],
  ])('%#', async (options, cause) => {
    const device = await deviceAfter(options, 'power-on');
    expect(device.boots[0].args).toBe('sys=B');
    expect(() => device.step('confirm')).toThrow(new RegExp(cause.replace(/ /g, '\\s+')));
  });
});

it('from 0.16 only the boot disk is searched, unless -A is given, which older tools do not know', async () => {
  const exitOf = async (tools, run) => {
    const { take } = await openSimulation({ disks: [...twoSlots().disks, ...twoSlots().disks], tools });
    take('power-on');
    return take({ run }).command.exit;
  };
  const exits = [
    ['0.16', 'bg_printenv'],
    ['0.16', 'bg_printenv -A'],
    ['0.15', 'bg_printenv'],
    ['0.15', 'bg_printenv -A'],
  ];
  expect(await Promise.all(exits.map(([tools, run]) => exitOf(tools, run)))).toEqual([0, 1, 1, 64]);
});
