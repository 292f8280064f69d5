import { existsSync, rmSync } from 'node:fs';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { FormatError, tryParse } from '../../src/base/errors.js';
import { applyOverlay } from '../../src/formats/overlay.js';
import { scratch } from '../support/files.js';
import { runs } from '../support/fuzz.js';
import { attempt, read, tool } from './tools.js';

const { path, put } = scratch();
// Few names, so that nodes and properties meet. `bus` also matches `bus@1` in libfdt.
const NODES = ['bus', 'bus@1', 'bus@2', 'uart@10', 'gpio', 'led'];
const PROPERTIES = ['status', 'reg', 'clocks', 'wakeup', 'label'];
const VALUES = ['', ' = "okay"', ' = "a", "bc"', ' = <1 0x2000>', ' = [01 02 03]'];

/** Writes a base and overlays as source, taking each choice from `choices`. */
function generate(choices) {
  const pick = (list) => list[choices.next().value % list.length];
  const some = (list, oneIn) => list.filter(() => choices.next().value % oneIn === 0);
  const labels = [];
  const paths = ['/'];
  const label = (oneIn) => {
    if (choices.next().value % oneIn !== 0) return '';
    labels.push(`l${labels.length}`);
    return `${labels.at(-1)}: `;
  };
  const value = () =>
    labels.length > 0 && pick([0, 0, 1]) ? ` = <7 &${pick(labels)} &${pick(labels)}>` : pick(VALUES);
  const body = (at, depth) => {
    const properties = some(PROPERTIES, 3).map((name) => `${name}${value()};`);
    const nodes = some(NODES, depth === 0 ? 2 : 2 + 2 * depth).filter(() => depth < 3);
    const children = nodes.map((name) => {
      if (at !== undefined) paths.push(`${at}/${name}`);
      return `${label(2)}${name} { ${body(at === undefined ? at : `${at}/${name}`, depth + 1)} };`;
    });
    return [...properties, ...children].join(' ');
  };
  const base = `${pick(['', '/memreserve/ 0x1000 0x200;'])} / { compatible = "a,b"; ${body('', 0)} aliases { first = "${pick(paths)}"; }; };`;
  const overlay = () => {
    const outer = [...labels];
    const fragments = Array.from({ length: pick([1, 2, 3]) }, (_, index) => {
      const byLabel = (from) => from.length > 0 && `target = <&${pick(from)}>;`;
      const target =
        pick([...Array(6).fill(byLabel(outer)), ...Array(6).fill(false), byLabel(labels), 'target-path = "first";']) ||
        pick([...Array(20).fill(`target-path = "${pick(paths)}";`), 'target-path = "/none";', 'target = <&none>;']);
      return `fragment@${index} { ${target} ${label(12)}__overlay__ { ${body(undefined, 1)} }; };`;
    });
    return `/plugin/; / { ${fragments.join(' ')} };`;
  };
  return {
    base,
    symbols: pick([...Array(15).fill(true), false]),
    overlays: Array.from({ length: pick([1, 2, 3]) }, overlay),
  };
}

function compile(name, source, symbols = true) {
  tool('dtc', ['-q', ...(symbols ? ['-@'] : []), '-O', 'dtb', '-o', path(name), put('in.dts', `/dts-v1/; ${source}`)]);
  return path(name);
}

/** In the order of the file, with phandles and symbols. Forced, as an overlay can leave a tree that dtc objects to. */
const dump = (file) => tool('dtc', ['-q', '-f', '-I', 'dtb', '-O', 'dts', file]).toString();

it("on seeded trees and overlays, the result is fdtoverlay's, and so is every failure", () => {
  const outcomes = { applied: 0, failed: 0 };
  fc.assert(
    fc.property(fc.noBias(fc.infiniteStream(fc.noBias(fc.nat(10_079)))), (choices) => {
      const sources = generate(choices);
      const base = compile('base.dtb', sources.base, sources.symbols);
      const overlays = sources.overlays.map((source, index) => compile(`${index}.dtbo`, source));
      rmSync(path('real.dtb'), { force: true });
      attempt('fdtoverlay', ['-i', base, '-o', path('real.dtb'), ...overlays]);
      const real = existsSync(path('real.dtb')) ? dump(path('real.dtb')) : 'fails';
      const ours = tryParse(() => overlays.reduce((tree, file) => applyOverlay(tree, read(file)).tree, read(base)));
      expect(ours instanceof FormatError ? 'fails' : dump(put('ours.dtb', ours)), JSON.stringify(sources)).toBe(real);
      outcomes[real === 'fails' ? 'failed' : 'applied']++;
    }),
    { ...runs(150), endOnFailure: true },
  );
  expect(outcomes.applied).toBeGreaterThan(50);
  expect(outcomes.failed).toBeGreaterThan(10);
});
