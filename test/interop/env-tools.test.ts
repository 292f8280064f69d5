import { existsSync, rmSync, writeFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Bytes } from '../../src/base/bytes.js';
import { bgPrintenv } from '../../src/os/libebgenv/bg-printenv.js';
import { bgSetenv } from '../../src/os/libebgenv/bg-setenv.js';
import { CommandFailure } from '../../src/os/tools/command.js';
import { toolsOf } from '../../src/scenario/assembly/settings.js';
import { envFile } from '../support/conformance.js';
import { scratch } from '../support/files.js';
import { runs } from '../support/fuzz.js';
import { attempt, read, tool } from './tools.js';

const pick = (...values) => fc.constantFrom(...values);
const number = fc.oneof(
  { weight: 8, arbitrary: fc.nat(70_000).map(String) },
  pick('0', '-1', '-0', '+7', ' 3', '3 ', '0x10', '010', '', 'x', '2147483647', '2147483648'),
);
const text = fc.oneof(
  { weight: 4, arbitrary: fc.string() },
  pick('größe', 'x'.repeat(254), 'y'.repeat(255), 'z'.repeat(256)),
);
const key = pick('a', 'b', 'long-key', 'revision', 'ustate', 'in_progress', 'kernelfile', 'watchdog_timeout_sec', '');
const variable = fc
  .tuple(
    key,
    pick('=', '=', '==', ''),
    pick('', '1', '2', '1x', 'abc', 'a=b', 'é', '65538', '4294967297', '-1', 'v'.repeat(100)),
  )
  .map((parts) => parts.join(''));

const spelt = (short, long, value) =>
  fc
    .tuple(value, fc.nat(3), fc.integer({ min: 2, max: long.length }))
    .map(
      ([given, style, length]) =>
        [[`-${short}`, given], [`-${short}${given}`], [`--${long}=${given}`], [`--${long.slice(0, length)}`, given]][
          style
        ],
    );

const SET = fc.oneof(
  spelt('k', 'kernel', text),
  spelt('a', 'args', text),
  spelt('r', 'revision', number),
  spelt('w', 'watchdog', number),
  spelt('s', 'ustate', pick('0', '1', '2', '3', '4', 'ok', 'Installed', 'TESTINGx', 'FAIL', 'UNKNOWN')),
  spelt('i', 'in_progress', pick('0', '1', '1', '2', 'y')),
  { weight: 4, arbitrary: spelt('x', 'uservar', variable) },
  { weight: 4, arbitrary: pick(['-P'], ['-P'], ['--preserve'], ['-v'], ['-c'], ['-uc'], ['--conf'], ['-Pv'], ['-p0']) },
  pick(['-z'], ['stray'], ['--'], ['-A'], ['--u'], ['--ver'], ['--confirm=1'], ['-p', '5'], ['-c']),
);
const PRINT = fc.oneof(
  pick(['-r'], ['--raw'], ['-v'], ['-r'], ['-c'], ['-p1']),
  spelt(
    'o',
    'output',
    fc
      .array(pick('kernel', 'kernelargs', 'user', 'ustate', 'revision', 'in_progress', 'watchdog_timeout', '', 'no'), {
        maxLength: 3,
      })
      .map(String),
  ),
);
const command = fc.oneof(
  { weight: 2, arbitrary: fc.array(SET, { maxLength: 5 }).map((words) => ['bg_setenv', ...words.flat()]) },
  fc.array(PRINT, { maxLength: 2 }).map((words) => ['bg_printenv', ...words.flat()]),
);
const start = pick(
  undefined,
  ...[{}, {}, {}, { badCrc: true }].map((more) =>
    envFile({ kernel: 'C:BOOT0:a-long-name.efi', ustate: 9, user: { a: '1', b: 'two' }, ...more }),
  ),
  Buffer.alloc(100),
);

it("seeded random -f command lines give the real tools' exit status, output and bytes", () => {
  const version = /v(\d+\.\d+)/.exec(tool('bg_setenv', ['-V']))[1];
  const path = scratch().path('BGENV.DAT');
  const property = fc.property(
    fc.noBias(start),
    fc.noBias(fc.array(command, { minLength: 1, maxLength: 5 })),
    (initial, commands) => {
      let ours = initial;
      const files = {
        isDirectory: () => false,
        read: () => {
          if (!ours) throw new CommandFailure('missing');
          return Bytes.of(ours);
        },
        write: (_path, data) => {
          ours = data.read();
        },
      };
      rmSync(path, { force: true });
      if (initial) writeFileSync(path, initial);
      for (const [name, ...words] of commands) {
        // -f comes first and so always counts: the real tools must never look at this machine's disks.
        const argv = ['-f', path, ...words];
        const real = attempt(name, argv);
        const { exit, stdout } = (name === 'bg_setenv' ? bgSetenv : bgPrintenv)(argv, {
          settings: toolsOf({ tools: version }, [], 'x64'),
          files,
        });
        expect([exit, stdout.toString('latin1')]).toEqual([real.status, real.stdout.toString('latin1')]);
        expect(existsSync(path) ? read(path).equals(ours) : ours === undefined).toBe(true);
      }
    },
  );
  fc.assert(property, runs(300));
});
