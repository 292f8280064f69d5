import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { InputError } from '../../src/base/errors.js';
import { runScenarioFile } from '../../src/index.js';
import { parseSource } from '../../src/scenario/loading/document.js';
import { loadScenarios, scenariosOf } from '../../src/scenario/loading/load.js';
import { scratch } from '../support/files.js';
import { mutated, runs } from '../support/fuzz.js';

const GOOD = `name: Größe
device: { layout: isar-cip-core, loader: 0.20 }
systems:
  v2: { boot: Hang }
steps:
  - power-on
  - install: v2
  - reboot
  - expect: { state: HUNG, env: { BOOT1: { ustate: testing } } }
`;
const HEAD = 'device: { layout: isar-cip-core }\n';
const load = (text, name = 's.yaml') => loadScenarios(scratch().put(name, text));

describe('a scenario as editors save it', () => {
  const json = JSON.stringify(parseSource(GOOD, 's').data, null, '\t');

  it.each([
    ['UTF-8', GOOD],
    ['with a byte-order mark', `\ufeff${GOOD}`],
    ['with CRLF', GOOD.replaceAll('\n', '\r\n')],
    ['UTF-16LE', Buffer.from(`\ufeff${GOOD}`, 'utf16le')],
    ['UTF-16BE', Buffer.from(`\ufeff${GOOD}`, 'utf16le').swap16()],
    ['UTF-16LE without a mark', Buffer.from(GOOD, 'utf16le')],
    ['JSON', json],
    ['JSON in UTF-16', Buffer.from(`\ufeff${json}`, 'utf16le')],
  ])('%s', async (_name, text) => {
    const [result] = await runScenarioFile(scratch().put('s.yaml', text));
    expect([result.name, result.passed, result.steps[0].boots[0].events[0].version]).toEqual(['Größe', true, '0.20']);
  });
});

describe('a mistake is an error with its line and cause', () => {
  it.each([
    [`${HEAD}stesp: []`, ':2: unknown key "stesp". Did you mean "steps"?'],
    [
      `${HEAD}steps:\n  - power-on\n  - expect: { stat: running }`,
      ':4: steps[2].expect: unknown key "stat". Did you mean "state"?',
    ],
    [`${HEAD}steps:\n  - poweron`, ':3: steps[1]: unknown step "poweron". Did you mean "power-on"?'],
    [`${HEAD}steps:\n  - instal: v2`, 'Did you mean "install"?'],
    [`${HEAD}steps:\n  - expect: { state: runing }`, 'Did you mean "running"?'],
    [
      `${HEAD}steps:\n  - expect:\n      env:\n        BOOT1: { ustat: OK }`,
      ':5: steps[1].expect.env.BOOT1: unknown key "ustat"',
    ],
    [`${HEAD}steps:\n  - repeat: { times: 2, steps: [{ wiat: 1s }] }`, 'Did you mean "wait"?'],
    [`${HEAD}steps:\n  - expect: {}`, 'is empty'],
    [`${HEAD}steps:\n  - expect:`, 'must be a map'],
    [`${HEAD}steps:\n  - expect: { env: { BOOT1: {} } }`, 'is empty'],
    [`${HEAD}steps:\n  - install: v2\n    reboot:`, 'a step has one action'],
    [`${HEAD}steps:\n  - wait: soon`, 'must be a time'],
    [`${HEAD}steps:\n  - run: rm -rf x`, '"rm" is no built-in tool'],
    [`${HEAD}steps:\n  - confirm:\n    cut-after: -1`, 'must be a whole number'],
    ['device: { layout: isar-cip-core, loader: 0.3 }\nsteps: []', 'version 0.3 is not modelled'],
    [`${HEAD}matrix: { lodaer: [0.13] }\nsteps: []`, 'Did you mean "loader"?'],
    [HEAD, 'steps: is missing'],
    [`${HEAD}steps: [\n`, 's.yaml:3'],
    [`${HEAD}steps: []\nsteps: []`, ':3: Map keys must be unique'],
    ['', 'the file is empty'],
    [Buffer.from('name: Gr\xf6\xdfe', 'latin1'), 'save it as UTF-8'],
  ])('%j', (text, message) => expect(() => load(text)).toThrow(message));

  it('a scenario that expects nothing cannot be run', async () => {
    await expect(runScenarioFile(scratch().put('s.yaml', `${HEAD}steps: [power-on]`))).rejects.toThrow(
      'expects nothing',
    );
  });
});

describe('input beyond a limit is refused', () => {
  const bomb = Array.from(
    { length: 12 },
    (_, level) => `a${level}: &a${level} [${Array(9).fill(level ? `*a${level - 1}` : 'x')}]`,
  ).join('\n');

  it.each([
    ['size', `# ${'x'.repeat(1 << 20)}`],
    ['aliases', bomb],
    ['an alias of itself', 'steps: &a [*a]'],
    ['nesting', `steps: ${'['.repeat(50_000)}`],
    ['nesting by dashes', `steps:\n${'- '.repeat(50_000)}x`],
    ['repeats', `${HEAD}steps: [{ repeat: { times: 1000, steps: [{ repeat: { times: 1000, steps: [reboot] } }] } }]`],
    ['virtual time', `${HEAD}steps: [{ wait: 99999d }]`],
    ['matrix', `${HEAD}matrix: { watchdog: [${Array(40).fill(1)}], config-parts: [${Array(40).fill(1)}] }\nsteps: []`],
  ])('%s', (_name, text) => expect(() => load(text)).toThrow('limit'));
});

it('a matrix runs every combination, and names it', () => {
  const names = load(`name: M\n${HEAD}matrix: { loader: [0.13, 0.20], firmware: [ovmf, u-boot] }\nsteps: []`).map(
    ({ name }) => name,
  );
  expect(names).toHaveLength(4);
  expect(names).toContain('M [firmware: u-boot, loader: 0.20]');
});

it('paths count from the scenario', () => {
  const { put, path } = scratch();
  expect(loadScenarios(put('a/s.yaml', 'device: { image: ../b/x.wic }\nsteps: []'))[0].device.image.hostPath).toBe(
    path('b/x.wic'),
  );
});

it('mutated text is loaded or refused, and never crashes the loader', () => {
  fc.assert(
    fc.property(
      mutated(Buffer.from(`${GOOD}  - repeat: { times: 2, steps: [&r reboot, *r, { run: "bg_setenv -c" }] }\n`)),
      (data) => {
        try {
          expect(scenariosOf(parseSource(data.toString(), 's'), 's')).toHaveLength(1);
        } catch (error) {
          expect(error).toBeInstanceOf(InputError);
        }
      },
    ),
    runs(500),
  );
});
