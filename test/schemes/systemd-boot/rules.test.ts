import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Bytes } from '../../../src/base/bytes.js';
import { nameAfterTry, parseCounter } from '../../../src/schemes/systemd-boot/counter.js';
import { defineType1, defineType2 } from '../../../src/schemes/systemd-boot/definitions.js';
import { compareVersions } from '../../../src/schemes/systemd-boot/order.js';
import { matchesPattern } from '../../../src/schemes/systemd-boot/patterns.js';
import { readTransferFiles } from '../../../src/schemes/systemd-boot/transfer-files.js';
import { unifiedKernel } from '../../support/devices.js';
import { mutated, runs } from '../../support/fuzz.js';

const textOf = (characters) => fc.string({ unit: fc.constantFrom(...characters), maxLength: 12 });

describe('versions', () => {
  it.each([
    [['~', '', '1.2~rc1', '1.2', '1.2-1', '1.2^1', '1.2.a', '1.2.1', '1.2a', '1.2_1', '1.10']],
    [['V9', 'v8', '0', '99999999999999999998', '99999999999999999999']],
  ])('%j ascend', (versions) => expect(versions.toReversed().sort(compareVersions)).toEqual(versions));

  it('leading zeros do not count', () => expect(compareVersions('007', '7')).toBe(0));

  it('swapping two turns the answer round', () => {
    const version = textOf('019aZ~-^._é');
    fc.assert(
      fc.property(version, version, (a, b) => compareVersions(a, b) + compareVersions(b, a) === 0),
      runs(300),
    );
  });
});

describe('patterns', () => {
  it.each([
    ['os-?.conf', 'os-1.conf', true],
    ['os-1', 'os-1.conf', false],
    ['*1*f', 'os-1.conf', true],
    ['[!a]', 'b', false],
    ['[!a]', '!', true],
    ['[]a]', ']', true],
    ['[a-]', '-', true],
    ['[a-c-f]', 'd', false],
    ['\\*', '*', true],
    ['\\*', 'a', false],
    ['a[', 'a[', false],
    ['a\\', 'a\\', false],
  ])('%s against %s is %s', (pattern, id, matches) => expect(matchesPattern(pattern, id)).toBe(matches));

  it('many stars end at once', () => expect(matchesPattern(`${'*a'.repeat(100)}b`, 'a'.repeat(255))).toBe(false));

  it('any id matches itself once it is escaped', () => {
    fc.assert(
      fc.property(textOf('a*?[]\\-'), (id) => matchesPattern(id.replace(/./g, '\\$&'), id)),
      runs(200),
    );
  });
});

it('the tries done stop at the largest number', () => {
  expect(nameAfterTry(parseCounter('A+0-2147483647.CONF'))).toBe('A+0-2147483647.conf');
});

describe('a damaged file gives entries or a reason', () => {
  const text = Buffer.from('ID="os"\nlinux /a\noptions "b"\n');
  const image = unifiedKernel({ '.osrel': text, '.profile': text, '.cmdline': text }).read();
  it.each([
    ['type 1', defineType1, mutated(text)],
    ['type 2', defineType2, mutated(image, [[0x3c, 0x200]])],
  ])('%s', (_type, define, files) => {
    fc.assert(
      fc.property(files, fc.boolean(), (file, later) => {
        const { entries, problem } = define(Bytes.of(file), 'file', 'x64', { listsProfiles: later, hasUkiKey: later });
        return entries.length > 0 || problem.length > 0;
      }),
      runs(300),
    );
  });
});

describe('transfer files', () => {
  const PROTECT = '[Transfer]\nProtectVersion=%A\n';
  const ROOT = `${PROTECT}[Target]\nType=partition\n`;
  const entry = (more) => `${PROTECT}[Target]\nPath=/EFI/Linux\nMatchPattern=os_@v+@l-@d.efi \\\n os_@v.efi\n${more}`;
  function read(files, osRelease = { IMAGE_VERSION: '1' }) {
    const list = (folder) =>
      Object.keys(files).flatMap((path) => (path.startsWith(folder) ? path.split('/').at(-1) : []));
    return readTransferFiles(
      { list, readFile: (path) => Buffer.from(files[path]) },
      new Map(Object.entries(osRelease)),
    );
  }
  const usual = {
    '/usr/lib/sysupdate.d/50-root.conf': ROOT,
    '/usr/lib/sysupdate.d/60-uki.transfer': entry('TriesLeft=5'),
  };

  it('give the tries, the order and what is spared', () => {
    const settings = {
      tries: 5,
      'instances-max': 3,
      'protect-running': true,
      'entry-first': false,
      'read-only': false,
    };
    expect(read(usual)).toEqual({ partitions: 1, settings });
    expect(read({ ...usual, '/etc/sysupdate.d/70.conf': '[Target]\nType=partition' })).toMatchObject({
      partitions: 2,
      settings: { 'entry-first': true, 'protect-running': false },
    });
  });

  it('in /etc hide those of the same name', () => {
    const hiding = { '/etc/sysupdate.d/60-uki.transfer': entry('Mode=0444\nMatchPattern=\nMatchPattern=os_@v.efi') };
    expect(read({ ...usual, ...hiding }).settings).toMatchObject({ tries: false, 'read-only': true });
  });

  it('spare nothing where %A is empty', () => expect(read(usual, {}).settings['protect-running']).toBe(false));

  it('of any text give settings or nothing', () => {
    fc.assert(
      fc.property(mutated(Buffer.from(entry('InstancesMax=2\n'))), (file) => {
        const found = read({ '/etc/sysupdate.d/a.conf': file });
        return found === undefined || found.settings['instances-max'] >= 2;
      }),
      runs(200),
    );
  });
});
