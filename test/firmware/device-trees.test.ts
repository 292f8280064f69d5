import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { inspect } from '../../src/analysis/inspect/inspect.js';
import { FormatError, tryParse } from '../../src/base/errors.js';
import { asPe } from '../../src/firmware/load-image.js';
import { buildDeviceTree, cells, findNode, parseDeviceTree } from '../../src/formats/device-tree.js';
import { applyOverlay } from '../../src/formats/overlay.js';
import { treeOfKernel } from '../../src/scenario/assembly/device-trees.js';
import {
  deviceAfter,
  ebgImage,
  eventsOf,
  hexOf,
  openSimulation,
  plainKernel,
  twoSlots,
  unifiedKernel,
} from '../support/devices.js';
import { scratch } from '../support/files.js';
import { deviceTree } from '../support/formats.js';
import { mutated, runs } from '../support/fuzz.js';

const { put } = scratch();
const tree = (model, more = {}) =>
  deviceTree({
    compatible: 'acme,board',
    model,
    i2c: { phandle: cells(1), status: 'disabled' },
    eth: {},
    aliases: { ethernet1: '/eth' },
    __symbols__: { i2c: '/i2c' },
    ...more,
  });
/** Adds a node, with a label and a reference to itself, below the node with this label. */
const overlay = (node, label = 'i2c') =>
  deviceTree({
    'fragment@0': { target: cells(0xffffffff), __overlay__: { [node]: { phandle: cells(1), self: cells(1) } } },
    __symbols__: { [node]: `/fragment@0/__overlay__/${node}` },
    __fixups__: { [label]: '/fragment@0:target:0' },
    __local_fixups__: { 'fragment@0': { __overlay__: { [node]: { self: cells(0) } } } },
  });
const BAD_HEADER = Buffer.from('this is no device tree, although it is as long as a header');
const BASE = put('base.dtb', tree('given'));
const [SENSOR, CLOCK] = ['sensor', 'clock'].map((name) => put(`${name}.dtbo`, overlay(name)));
const MISFIT = put('misfit.dtbo', overlay('misfit', 'spi'));

function machine(options = {}, files = {}, kernel = undefined) {
  const onEsp = Object.entries(files).map(([path, data]) => [path, { hex: data.toString('hex') }]);
  const esp = { files: { 'EFI/BOOT/BOOTAA64.EFI': { is: 'loader' }, ...Object.fromEntries(onEsp) } };
  const slots = [{}, kernel ? { kernel: hexOf(kernel) } : {}];
  return { ...twoSlots(slots, { arch: 'aa64', esp }), firmware: 'u-boot', arch: 'aa64', ...options };
}

async function boot(options, ...lines) {
  const { board, device, take } = await openSimulation(options);
  for (const run of lines) take({ run });
  take('power-on');
  const data = board.session?.kernel.deviceTreeData;
  const root = data && tryParse(() => parseDeviceTree(data));
  const nodeAt = (path) => (root && !(root instanceof FormatError) ? findNode(root, path)?.node : undefined);
  const { lastBoot } = device;
  return {
    board,
    source: lastBoot.deviceTree,
    status: lastBoot.status,
    model: nodeAt('/')?.properties.get('model')?.toString().slice(0, -1),
    added: nodeAt('/i2c')?.children.map(({ name }) => name),
    property: (path, name) => nodeAt(path)?.properties.get(name),
    overlays: eventsOf(lastBoot, 'overlay').map(({ name, outcome }) => `${name} ${outcome}`),
    assumed: eventsOf(lastBoot, 'assumption').flatMap(({ code }) => (code.startsWith('root') ? [] : code)),
  };
}

const systemdImage = (sections, release = 252) =>
  unifiedKernel(
    {
      '.sdmagic': Buffer.from(`#### LoaderInfo: systemd-stub ${release}.1 ####\0`),
      ...sections,
      '.linux': plainKernel('aa64'),
    },
    'aa64',
  );
const withTree = (data) => ebgImage('x', { '.dtb-1': data }, 'aa64');

describe('an overlay', () => {
  it("moves its phandles above the base's, and adds its labels", () => {
    const root = parseDeviceTree(applyOverlay(applyOverlay(tree(''), overlay('a')).tree, overlay('b', 'a')).tree);
    expect(Object.fromEntries(findNode(root, '/i2c/a/b').node.properties)).toEqual({
      phandle: cells(3),
      self: cells(3),
    });
    expect(findNode(root, '/__symbols__').node.properties.get('b').toString()).toBe('/i2c/a/b\0');
  });

  it.each([
    [false, 2],
    [true, 1],
  ])('where libfdt keeps phandles is %s, one on a node that has one ends up as %i', (keeps, phandle) => {
    const content = { i2c: { phandle: cells(1) }, eth: { bus: cells(1) } };
    const file = deviceTree({
      a: { 'target-path': '/', __overlay__: content },
      __local_fixups__: { a: { __overlay__: { eth: { bus: cells(0) } } } },
    });
    const root = parseDeviceTree(applyOverlay(tree(''), file, keeps).tree);
    expect(findNode(root, '/i2c').node.properties.get('phandle')).toEqual(cells(phandle));
    expect(findNode(root, '/eth').node.properties.get('bus')).toEqual(cells(phandle));
  });

  it('that is damaged, or meets a damaged tree, fails or gives a tree that can be read', () => {
    const pairs = fc.oneof(
      fc.tuple(mutated(tree('')), fc.constant(overlay('a'))),
      fc.tuple(fc.constant(tree('')), mutated(overlay('a'))),
    );
    fc.assert(
      fc.property(pairs, fc.boolean(), ([base, file], keeps) => {
        const result = tryParse(() => applyOverlay(base, file, keeps).tree);
        if (!(result instanceof FormatError))
          expect(buildDeviceTree(parseDeviceTree(result), result).length).toBeGreaterThan(0);
      }),
      runs(1000),
    );
  });
});

describe('the search for fdtfile', () => {
  const ALL = { 'b.dtb': tree('root'), 'dtb/b.dtb': tree('dtb'), 'dtb/current/b.dtb': tree('current') };
  const ENTRY = ['efidebug boot add -b 1 ebg virtio 0:1 /EFI/BOOT/BOOTAA64.EFI', 'efidebug boot order 1'];

  it.each([
    ['the script takes the last hit', undefined, ALL, 'current'],
    ['the script falls back if the last hit is bad', undefined, { ...ALL, 'dtb/current/b.dtb': BAD_HEADER }, 'given'],
    ['the script falls back with no hit', undefined, { 'dtbs/b.dtb': tree('dtbs') }, 'given'],
    ['standard boot takes the first hit', '2025.01', ALL, 'dtb'],
    ['standard boot also looks in /dtbs/', '2025.01', { 'dtbs/b.dtb': tree('dtbs') }, 'dtbs'],
    ['standard boot falls back with no hit', '2025.01', {}, 'given'],
  ])('%s', async (_name, release, files, model) => {
    expect((await boot(machine({ dtb: BASE, fdtfile: 'b.dtb', 'u-boot': release }, files))).model).toBe(model);
  });

  it('standard boot starts nothing if the first hit is bad', async () => {
    const options = machine({ fdtfile: 'b.dtb', 'u-boot': '2025.01' }, { ...ALL, 'dtb/b.dtb': BAD_HEADER });
    expect(await boot(options)).toMatchObject({ source: null, status: 'EFI_LOAD_ERROR' });
  });

  it.each([
    ['2023.01', 'current'],
    ['2024.07', 'given'],
    ['2024.10', 'dtb'],
  ])('a boot entry on %s gets the tree "%s"', async (release, model) => {
    expect((await boot(machine({ dtb: BASE, fdtfile: 'b.dtb', 'u-boot': release }, ALL), ...ENTRY)).model).toBe(model);
  });

  it('setenv changes the name only with saveenv', async () => {
    const options = machine({ dtb: BASE }, ALL);
    expect((await boot(options, 'setenv fdtfile b.dtb')).model).toBe('given');
    expect((await boot(options, 'setenv fdtfile b.dtb', 'saveenv')).model).toBe('current');
  });

  it("the stub matches against the tree that was found, and not U-Boot's own", async () => {
    const options = machine({ fdtfile: 'b.dtb' }, { 'b.dtb': tree('root') }, withTree(tree('image')));
    expect((await boot(options)).model).toBe('image');
  });

  it('a tree that is damaged behind its header is taken to stop the boot', async () => {
    const options = machine({ fdtfile: 'b.dtb' }, { 'b.dtb': tree('root').subarray(0, 100) });
    expect(await boot(options)).toMatchObject({ source: null, assumed: ['device-tree-damaged'] });
  });
});

describe("the script's overlays", () => {
  const FILES = { 'dtb/b.dtb': tree('disk'), 'dtb/a.dtbo': overlay('a'), 'EFI/BOOT/c.dtbo': overlay('c') };
  const withExtensions = (extensions, release) =>
    boot(machine({ fdtfile: 'b.dtb', extensions, 'u-boot': release }, FILES));

  it('are applied in order', async () => {
    expect(await boot(machine({ dtb: BASE, overlay: [SENSOR, CLOCK] }))).toMatchObject({
      added: ['clock', 'sensor'],
      overlays: ['sensor.dtbo applied', 'clock.dtbo applied'],
    });
  });

  it('are all lost when one fails, and standard boot then fails too', async () => {
    const options = { dtb: BASE, overlay: [SENSOR, MISFIT, CLOCK] };
    expect(await boot(machine(options))).toMatchObject({
      added: [],
      overlays: ['sensor.dtbo applied', 'misfit.dtbo failed', 'sensor.dtbo lost', 'clock.dtbo skipped'],
    });
    expect((await boot(machine({ ...options, 'u-boot': '2026.01' }))).status).toBe('EFI_LOAD_ERROR');
  });

  it('stop at a file that is missing or is no overlay, and leave the tree as it is', async () => {
    expect((await withExtensions(['a.dtbo', 'gone.dtbo', 'a.dtbo'])).overlays).toEqual([
      'a.dtbo applied',
      'gone.dtbo failed',
      'a.dtbo skipped',
    ]);
    const junk = put('junk.dtbo', BAD_HEADER);
    expect((await boot(machine({ dtb: BASE, overlay: [SENSOR, junk, CLOCK] }))).added).toEqual(['sensor']);
  });

  it('come from /EFI/BOOT/ in standard boot from 2026.01, which goes on after a missing one', async () => {
    expect((await withExtensions(['a.dtbo', 'c.dtbo'], '2026.01')).added).toEqual(['c']);
    expect(await withExtensions(['c.dtbo'], '2025.10')).toMatchObject({ added: [], overlays: ['c.dtbo skipped'] });
  });

  it('are not applied to the control tree', async () => {
    expect(await boot(machine({ dtb: BASE, fdtfile: 'gone.dtb', overlay: SENSOR }))).toMatchObject({
      added: [],
      overlays: ['sensor.dtbo skipped'],
    });
  });
});

describe("a unified image's own tree", () => {
  const OPTIONS = { dtb: BASE, overlay: SENSOR, fixups: { 'serial-number': '42', overlay: CLOCK } };
  const OWN = tree('image');

  it.each([
    ["EFI Boot Guard's stub", withTree(OWN)],
    ['systemd-stub', systemdImage({ '.dtb': tree('image', { compatible: 'any' }) })],
  ])("with %s gets the fix-ups, and loses the script's overlays", async (_name, image) => {
    const result = await boot(machine(OPTIONS, {}, image));
    expect(result).toMatchObject({ model: 'image', added: ['clock'], assumed: [] });
    expect([result.overlays.at(-1), String(result.property('/', 'serial-number'))]).toEqual([
      'sensor.dtbo lost',
      '42\0',
    ]);
  });

  it('loses no overlay that was merged into it', async () => {
    const merged = applyOverlay(applyOverlay(OWN, overlay('other')).tree, overlay('sensor')).tree;
    expect((await boot(machine(OPTIONS, {}, withTree(merged)))).overlays).not.toContain('sensor.dtbo lost');
  });

  it('gets no fix-ups from firmware without the protocol', async () => {
    const options = { ...OPTIONS, traits: { 'fixup-protocol': false } };
    expect(await boot(machine(options, {}, withTree(OWN)))).toMatchObject({ model: 'image', added: [] });
  });

  it("ends EFI Boot Guard's stub if the fix-ups fail, and is passed over by systemd-stub", async () => {
    const [options, bare] = [{ dtb: BASE, fixups: { requires: '/eth' } }, deviceTree({ compatible: 'acme,board' })];
    expect((await boot(machine(options, {}, withTree(bare)))).status).toBe('EFI_INVALID_PARAMETER');
    for (const data of [bare, BAD_HEADER])
      expect((await boot(machine(options, {}, systemdImage({ '.dtb': data })))).model).toBe('given');
  });

  it.each([
    [252, null],
    [257, '.dtb'],
  ])('on firmware with no tree, systemd-stub %i hands over %s', async (release, source) => {
    expect((await boot(machine({ firmware: 'ovmf' }, {}, systemdImage({ '.dtb': OWN }, release)))).source).toBe(source);
  });

  it.each([
    [252, 'acme,board', '.dtb'],
    [257, 'acme,board', '.dtbauto'],
    [257, 'other', '.dtb'],
  ])('systemd-stub %i with a .dtbauto for %s takes %s', async (release, compatible, source) => {
    const image = systemdImage({ '.dtbauto': tree('auto', { compatible }), '.dtb': OWN }, release);
    expect((await boot(machine({ dtb: BASE }, {}, image))).source).toBe(source);
  });
});

it("U-Boot's fix-ups take the MAC addresses, the arguments and the serial number from its environment", async () => {
  const lines = ['setenv eth1addr 02:00:00:00:00:0a', 'setenv bootargs quiet ro', 'setenv serial# 7', 'saveenv'];
  const { property } = await boot(machine({ dtb: BASE, 'u-boot': '2023.01' }), ...lines);
  expect(property('/eth', 'local-mac-address').toString('hex')).toBe('02000000000a');
  expect(
    [property('/chosen', 'bootargs'), property('/chosen', 'u-boot,version'), property('/', 'serial-number')].join(''),
  ).toBe(['quiet ro', '2023.01', '7', ''].join('\0'));
});

describe('an expectation on the tree', () => {
  const set = {
    '/new/node': { text: ['a', 'b'], cells: [1, 2], bytes: { hex: '0a0b' }, flag: true },
    '/i2c': { status: null },
  };

  it('holds for what the fix-ups set, and names what differs', async () => {
    const device = await deviceAfter(machine({ dtb: BASE, fixups: { set, remove: '/eth' } }), 'power-on');
    expect(device.check({ tree: { ...set, '/eth': false } })).toEqual([]);
    expect(device.check({ tree: { '/new/node': { cells: 1, flag: false, gone: true }, '/eth': true } })).toEqual([
      { key: 'tree./new/node.cells', expected: 1, actual: [1, 2] },
      { key: 'tree./new/node.flag', expected: false, actual: true },
      { key: 'tree./new/node.gone', expected: true, actual: null },
      { key: 'tree./eth', expected: true, actual: false },
    ]);
  });

  it('fails where no kernel runs, and is an error where the tree is not known', async () => {
    const device = await deviceAfter(machine());
    expect(device.check({ tree: { '/eth': false } })).toMatchObject([{ actual: 'no kernel runs' }]);
    device.step('power-on');
    expect(() => device.check({ tree: { '/eth': false } })).toThrow('give it as dtb');
  });
});

it('--dtb-out gets the given tree as it is, and refuses our stand-in', async () => {
  const kernelOn = async (options) => (await boot(machine(options))).board.session.kernel;
  expect(treeOfKernel(await kernelOn({ dtb: BASE }))).toEqual(tree('given'));
  const unknown = await kernelOn({});
  expect(() => treeOfKernel(unknown)).toThrow('give it as dtb');
});

describe('inspect', () => {
  const NO_LABELS = deviceTree({ compatible: 'acme,board', i2c: {} });
  const codes = async (options, updates) =>
    inspect((await openSimulation(options)).board.spec, updates)
      .findings.map(({ code }) => code)
      .filter((code) => code.startsWith('overlay'));

  it.each([
    ['an image without a tree', { overlay: SENSOR }, undefined, []],
    ['an image with a tree', { overlay: SENSOR }, tree('image'), ['overlay-lost']],
    ['one that also lacks the label', { overlay: SENSOR }, NO_LABELS, ['overlay-lost', 'overlay-label-missing']],
    ["the hook's overlay and a tree with the label", { fixups: { overlay: SENSOR } }, tree('image'), []],
    ["the hook's overlay and a tree without it", { fixups: { overlay: SENSOR } }, NO_LABELS, ['overlay-label-missing']],
    ['a tree that is not found', { overlay: SENSOR, fdtfile: 'gone.dtb' }, undefined, ['overlay-not-applied']],
  ])('on %s', async (_name, options, own, expected) => {
    expect(await codes(machine({ dtb: BASE, ...options }, {}, own && withTree(own)))).toEqual(expected);
  });

  it("looks at an update's kernel before it is installed", async () => {
    const update = { name: 'update.swu: linux.efi', pe: asPe(withTree(tree('image'))) };
    expect(await codes(machine({ dtb: BASE, overlay: SENSOR }), [update])).toEqual(['overlay-lost']);
  });
});

describe('the default firmware', () => {
  it.each([
    ['a tree in a unified image', {}, {}, withTree(tree('image')), 'u-boot'],
    ['a .dtb file', {}, { 'dtb/b.dtb': tree('') }, undefined, 'u-boot'],
    ['a given tree', { dtb: BASE }, {}, undefined, 'u-boot'],
    ['no tree', {}, {}, undefined, 'ovmf'],
  ])('of an arm64 disk with %s', async (_name, options, files, kernel, name) => {
    const { board, device, take } = await openSimulation(machine({ firmware: undefined, ...options }, files, kernel));
    take('power-on');
    expect([board.settings.profile.name, device.lastBoot.outcome]).toEqual([name, 'started']);
    expect(eventsOf(device.lastBoot, 'firmware-chosen').length).toBe(Number(name === 'u-boot'));
    expect(eventsOf(device.lastBoot, 'assumption').filter(({ code }) => !code.startsWith('root'))).toEqual([]);
  });
});

it('explore warns of an overlay that fails only while the device recovers', async () => {
  const device = await deviceAfter(machine({ dtb: BASE, overlay: [MISFIT] }), 'power-on');
  expect(device.explore([{ run: 'bg_setenv -w 61' }]).warnings).toContainEqual(
    expect.stringMatching(/^The overlay misfit.dtbo fails/),
  );
});
