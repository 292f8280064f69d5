import { rmSync, truncateSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Bytes } from '../../src/base/bytes.js';
import { MIB, partitionGuid, VOLUME_MIB } from '../support/conformance.js';
import { deviceAfter } from '../support/devices.js';
import { scratch } from '../support/files.js';
import { runs } from '../support/fuzz.js';
import {
  caseDevice,
  caseDisks,
  caseFile,
  espWith,
  expectRecordedEntries,
  expectRecordedRename,
  ownPrograms,
  RENAME_TRACES,
  SYSTEMD_BOOT_CASES,
} from '../support/systemd-boot.js';
import { attempt, installed, probe, read, realUnifiedImage, tool } from './tools.js';

const debian = (name) => installed(`/usr/lib/systemd/boot/efi/${name}`);
const debianLoader = () => read(debian('systemd-bootx64.efi'));
const TYPES = {
  gpt: { esp: 'U', data: 'EBD0A0A2-B9E5-4433-87C0-68B6B72699C7', xbootldr: 'BC13C2FF-59E6-4262-A352-B275FD6F7172' },
  mbr: { esp: 'ef', data: '0e', xbootldr: 'ea' },
};

const debianPrograms = (folder, kernelBytes) => ({
  loader: debianLoader,
  kernel: () => Buffer.concat([probe()], kernelBytes),
  ebgImage: (cmdline) => read(realUnifiedImage(folder, 'uki', ['--cmdline', cmdline])),
  unifiedImage(sections) {
    const added = Object.entries(sections).flatMap(([name, data], index) => [
      ...['--add-section', `${name}=${folder.put(name, data)}`],
      ...['--change-section-vma', `${name}=${0x20000 + 0x10000 * index}`],
    ]);
    tool('objcopy', [...added, debian('linuxx64.efi.stub'), folder.path('uki')]);
    return read(folder.path('uki'));
  },
});

/** With sfdisk, mkfs.fat, mtools and objcopy, as the recorded ones were. */
function toolDisks({ disks, kernelBytes }) {
  const folder = scratch();
  const programs = debianPrograms(folder, kernelBytes);
  const images = disks.map(({ table, partitions }, index) => {
    const image = folder.put('disk', '');
    const startOf = (position) => partitions.slice(0, position).reduce((sum, { fs }) => sum + VOLUME_MIB[fs], 1);
    truncateSync(image, (startOf(partitions.length) + 1) * MIB);
    const lines = partitions.map(({ number, type, fs }, position) => {
      const uuid = table === 'gpt' ? `, uuid=${partitionGuid(index, number)}` : '';
      return `${image}${number}: start=${startOf(position)}MiB, size=${VOLUME_MIB[fs]}MiB, type=${TYPES[table][type]}${uuid}\n`;
    });
    tool('sfdisk', ['--no-tell-kernel', image], {
      input: `label: ${table === 'gpt' ? 'gpt' : 'dos'}\n${lines.join('')}`,
    });
    const disk = read(image);
    for (const [position, { fs, files = {} }] of partitions.entries()) {
      const volume = folder.put('volume', '');
      truncateSync(volume, VOLUME_MIB[fs] * MIB);
      tool('mkfs.fat', ['-F', fs.slice(3), '-s', 1, volume]);
      const made = new Set();
      for (const [path, spec] of Object.entries(files)) {
        const names = path.split('/');
        for (let depth = 1; depth < names.length + Number(spec.is === 'directory'); depth++) {
          const directory = names.slice(0, depth).join('/');
          if (!made.has(directory)) tool('mmd', ['-i', volume, `::${directory}`]);
          made.add(directory);
        }
        if (spec.is !== 'directory')
          tool('mcopy', ['-i', volume, folder.put('file', caseFile(spec, programs)), `::${path}`]);
        if (spec.readOnly) tool('mattrib', ['-i', volume, '+r', `::${path}`]);
      }
      read(volume).copy(disk, startOf(position) * MIB);
    }
    return Bytes.of(disk);
  });
  rmSync(folder.dir, { recursive: true });
  return images;
}

const byName = (cases) => cases.map((testCase) => [testCase.name, testCase]);
const COMPARED =
  'outcome status kernel args initrd loaderEntries loaderEntrySelected loaderBootCountPath names variables'.split(' ');
const differs = ({ events }) => events.filter(({ type }) => type === 'engine-difference');

describe("on disks made by Debian's tools, the port and, for 252, Debian's binary give the recorded boots", () => {
  it.each(byName(SYSTEMD_BOOT_CASES))('%s', async (_name, testCase) => {
    const disks = toolDisks(testCase);
    expectRecordedEntries(testCase, await caseDevice(testCase, disks, { engine: 'model', loader: testCase.loader }));
    if (testCase.loader !== '252') return;
    const boots = expectRecordedEntries(testCase, await caseDevice(testCase, disks, { engine: 'binary' }));
    expect(boots[0].engine).toBe('binary');
    expect(boots.flatMap(differs)).toEqual([]);
  });
});

describe.each(['model', 'binary'])("a rename by the %s makes OVMF's writes, sector for sector", (engine) => {
  it.each(byName(RENAME_TRACES))('%s', async (_name, trace) => {
    expectRecordedRename(trace, await caseDevice(trace, toolDisks(trace), { engine }));
  });
});

it("the port and Debian's binary agree on generated entries, patterns and variables", async () => {
  const joined = (pieces, maxLength) =>
    fc.array(fc.constantFrom(...pieces), { minLength: 1, maxLength }).map((parts) => parts.join(''));
  const version = joined(['1', '2', '10', '007', '0', '.', '-', '~', '^', '_', 'a', 'B', 'rc'], 4);
  const counter = fc.constantFrom('', '', '+0', '+1', '+2-1', '+01-09', '+0-3', '+', '+1-');
  const pattern = joined(
    ['os', 'OS', '*', '*', '?', '[0-2]', '[]a-]', '[', '\\', '1', '+', '.conf', '.efi', '@saved'],
    4,
  );
  const line = (keys, value) =>
    fc
      .tuple(fc.constantFrom(...keys), fc.constantFrom(' ', '\t ', '='), value, fc.constantFrom('\n', ' \r\n'))
      .map((parts) => parts.join(''));
  const lines = (...kinds) => fc.array(fc.oneof(...kinds), { maxLength: 5 }).map((all) => all.join(''));
  const entry = lines(
    line(['version', 'machine-id', 'options', '# options'], version),
    line(['sort-key', 'options'], fc.constantFrom('os', '"os"', "'os'", 'é', '"')),
    line(['linux', 'efi', 'initrd'], fc.constantFrom('/linux.efi', 'LINUX.EFI', '//initrd', '/gone')),
    line(['efi'], fc.constant('/EFI/BOOT/BOOTX64.EFI')),
    line(['architecture'], fc.constantFrom('X64', 'x64', 'aa64')),
  ).map((text) => ({ text: `linux /linux.efi\n${text}` }));
  const osrel = lines(
    line(['ID', 'IMAGE_ID', 'NAME'], fc.constantFrom('os', '"os"', '')),
    line(['VERSION', 'VERSION_ID', 'BUILD_ID'], version),
  );
  const file = (folder, suffixes, content) =>
    fc.tuple(
      fc.tuple(version, counter, fc.constantFrom(...suffixes)).map((parts) => `${folder}/os${parts.join('')}`),
      content,
    );
  const unified = fc.record({
    is: fc.constant('uki'),
    osrel: osrel.map((text) => `NAME=n\n${text}`),
    cmdline: version,
  });
  const files = fc.uniqueArray(
    fc.oneof(file('loader/entries', ['.conf', '.CONF'], entry), file('EFI/Linux', ['.efi'], unified)),
    {
      maxLength: 7,
      size: 'max',
      selector: ([path]) => path.toUpperCase(),
    },
  );
  const conf = lines(
    line(['default'], pattern),
    line(['timeout'], fc.constantFrom('0', '1', 'x', 'menu-hidden')),
    line(['auto-firmware'], fc.constantFrom('no', 'No', '1')),
  );
  const variables = fc.record(
    { LoaderEntryDefault: pattern, LoaderEntryOneShot: pattern, LoaderEntryLastBooted: pattern },
    { requiredKeys: [] },
  );
  const always = {
    'EFI/BOOT/BOOTX64.EFI': { is: 'systemd-boot' },
    'linux.efi': { is: 'kernel' },
    initrd: { text: 'abc' },
  };
  const programs = { ...ownPrograms(), loader: debianLoader };

  await fc.assert(
    fc.asyncProperty(files, conf, variables, async (entries, text, given) => {
      const all = { ...always, 'loader/loader.conf': { text }, ...Object.fromEntries(entries) };
      const testCase = {
        variables: given,
        disks: [{ table: 'gpt', partitions: [{ number: 1, type: 'esp', fs: 'fat16', files: all }] }],
      };
      const bootsBy = async (engine) => {
        const device = await caseDevice(testCase, caseDisks(testCase, programs), { engine });
        const boots = [1, 2, 3].map(() => device.bootOnce());
        expect(boots[0].engine).toBe(engine === 'auto' ? 'binary' : engine);
        return boots.map((boot) => [differs(boot), ...COMPARED.map((key) => boot[key])]);
      };
      expect(await bootsBy('model')).toEqual(await bootsBy('auto'));
    }),
    runs(40),
  );
});

it("updates follow the transfer files in a real root, and leave a disk that Debian's tools find sound", async () => {
  const folder = scratch({
    'root/etc/os-release': 'ID=os\nIMAGE_VERSION=1\n',
    'root/usr/lib/sysupdate.d/50.conf': '[Target]\nType=partition\n',
    'root/usr/lib/sysupdate.d/60.conf':
      '[Target]\nPath=/EFI/Linux\nMatchPattern=os_@v+@l-@d.efi\nTriesLeft=7\nInstancesMax=2\n',
  });
  tool('mkfs.ext4', ['-q', '-d', folder.path('root'), folder.path('root.img'), '4M']);
  const roots = [
    { name: 'os_1', from: folder.path('root.img') },
    { name: '_empty', size: '4MiB' },
  ];
  const files = { 'EFI/Linux/os_1.efi': { is: 'kernel', osrel: 'ID=os', cmdline: 'root=PARTLABEL=os_1' } };
  const updates = ['v2', 'v3', 'v4', 'v5'].flatMap((name) => ['confirm', { install: name }, 'reboot']);
  const device = await deviceAfter(
    espWith(files, { roots, 'loader-file': debian('systemd-bootx64.efi') }),
    'power-on',
    ...updates,
  );
  expect(device.check({ root: 'v5', entries: ['os_5+6-1.efi', 'os_4.efi'] })).toEqual([]);

  const image = folder.path('disk.img');
  device.saveImage(image);
  const { status, stdout, stderr } = attempt('sfdisk', ['-J', image]);
  expect([status, `${stderr}`]).toEqual([0, '']);
  expect(JSON.parse(stdout).partitiontable.partitions.map(({ name }) => name)).toEqual([undefined, 'os_5', 'os_4']);
  tool('fsck.fat', ['-n', folder.put('esp.img', read(image).subarray(MIB, 9 * MIB))]);
});
