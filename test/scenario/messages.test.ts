import { expect, it } from 'vitest';
import { createDevice, runScenarioFile } from '../../src/index.js';
import { scenarioJsonSchema, scenarioSchema } from '../../src/scenario/schema/scenario.js';
import { validate } from '../../src/scenario/schema/validate.js';
import { scratch } from '../support/files.js';

function complaint(data) {
  try {
    validate(scenarioSchema, { steps: [], ...data }, '.', () => 'file');
    return '';
  } catch (error) {
    return error.message;
  }
}

it.each([
  [
    { device: { disks: Array(17).fill({ layout: 'usage-guide' }) } },
    'device.disks: has more than the limit of 16 items',
  ],
  [{ matrix: { loader: [] } }, 'matrix.loader: is empty'],
  [{ device: { 'config-parts': '3' } }, 'from 1 to 64: remove the quotes around "3"'],
  [{ device: { 'sector-size': '512' } }, 'remove the quotes around "512"'],
  [{ device: { 'secure-boot': 'true' } }, 'remove the quotes around "true"'],
  [{ steps: [{ expect: { env: { A: { 'in-progress': '1' } } } }] }, 'remove the quotes around "1"'],
  [{ steps: [{ expect: { env: { A: { ustate: '1' } } } }] }, 'remove the quotes around "1"'],
  [{ systems: { '': {} } }, 'must be a name'],
])('%j is explained', (data, message) => expect(complaint(data)).toContain(message));

it("no wrong value of any key shows the validator's own words", () => {
  const WRONG = [
    null,
    '',
    'x',
    '1',
    -1,
    0.5,
    2 ** 60,
    true,
    [],
    [[]],
    [[1]],
    [[1, 2, 3]],
    Array(300).fill('x'),
    {},
    { '': 1 },
    { x: {} },
  ];
  /** Every way to put `value` somewhere below `schema`. */
  function* placed(schema, value) {
    yield value;
    for (const branch of schema.anyOf ?? [])
      if (branch.type === 'object' || branch.type === 'array') yield* placed(branch, value);
    if (schema.items) for (const inner of placed(schema.items, value)) yield [inner];
    const { properties = {}, additionalProperties } = schema;
    for (const [key, child] of Object.entries({
      ...properties,
      ...(additionalProperties && { x: additionalProperties }),
    }))
      for (const inner of placed(child, value)) yield { [key]: inner };
  }
  const { properties, definitions } = scenarioJsonSchema();
  const { matrix: _sameAsDevice, ...keys } = { ...properties, steps: { items: definitions.step } };
  const messages = WRONG.flatMap((value) => [...placed({ properties: keys }, value)].slice(1).map(complaint));
  expect(messages.length).toBeGreaterThan(2000);
  expect(
    messages.filter((message) =>
      /Invalid|Too (big|small)|Unrecognized|received|undefined|not valid here|Cannot/.test(message),
    ),
  ).toEqual([]);
});

it.each([
  ['a scenario', (path) => runScenarioFile(path)],
  ['a certificate or a list of keys', (db) => createDevice({ layout: 'usage-guide', db })],
  ['a store of UEFI variables', (vars) => createDevice({ layout: 'usage-guide', vars })],
  ['a device tree', (dtb) => createDevice({ layout: 'usage-guide', firmware: 'u-boot', dtb })],
  ['a shell script', (script) => createDevice({ layout: 'usage-guide', 'on-boot': script })],
])('an image that is given as %s is told which command takes it', async (wanted, use) => {
  const path = scratch().path('disk.img');
  (await createDevice({ layout: 'usage-guide' })).saveImage(path);
  await expect(use(path)).rejects.toThrow(`it is a disk image, not ${wanted}. Try: ebgsim inspect`);
});
