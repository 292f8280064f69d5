import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { Bytes } from '../../src/base/bytes.js';
import { Device } from '../../src/device/device.js';
import { buildDisk } from '../../src/disk/build.js';
import { Disk } from '../../src/disk/disk.js';
import { assemble } from '../../src/scenario/assembly/assemble.js';
import { standInSystemdBoot } from '../../src/schemes/systemd-boot/stand-in.js';
import { fileOf, MIB, partitionGuid, VOLUME_MIB } from './conformance.js';
import { ebgImage, plainKernel, unifiedKernel } from './devices.js';

const fixture = (name) => JSON.parse(readFileSync(new URL(`../fixtures/${name}`, import.meta.url), 'utf8'));
export const SYSTEMD_BOOT_CASES = fixture('systemd-boot-cases.json');
export const RENAME_TRACES = fixture('rename-traces.json');

/** `programs` has `loader()`, `kernel()`, `ebgImage(cmdline)` and `unifiedImage(sections)`. */
export function caseFile(spec, programs) {
  if (spec.text !== undefined) return fileOf({ ...spec, hex: Buffer.from(spec.text).toString('hex') });
  const unified = () => {
    const texts = ['osrel', 'cmdline', 'initrd'].filter((name) => name in spec);
    const inner = spec.linux === null ? [] : [['.linux', caseFile(spec.linux ?? { is: 'kernel' }, programs)]];
    return programs.unifiedImage(
      Object.fromEntries([...texts.map((name) => [`.${name}`, Buffer.from(spec[name])]), ...inner]),
    );
  };
  return fileOf(spec, {
    kernel: programs.kernel,
    'systemd-boot': programs.loader,
    'ebg-uki': programs.ebgImage,
    uki: unified,
  });
}

/** The stub is as long as Debian's, since one case cuts an image short at a fixed length. */
export const ownPrograms = (version = '252.39', arch = 'x64') => ({
  loader: () => standInSystemdBoot(arch, version).read(),
  kernel: () => plainKernel(arch).read(),
  ebgImage: (cmdline) => ebgImage(cmdline, {}, arch).read(),
  unifiedImage: (sections) =>
    unifiedKernel(
      {
        '.data': Buffer.alloc(0xd000),
        '.sdmagic': Buffer.from('#### LoaderInfo: systemd-stub 252.39 ####\0'),
        ...sections,
      },
      arch,
    ).read(),
});

/** With our own builder. */
export const caseDisks = ({ disks }, programs) =>
  disks.map(({ table, partitions }, index) =>
    buildDisk({
      name: `disk${index}`,
      seed: `disk${index}`,
      table,
      sectorSize: 512,
      partitions: partitions.map(({ number, type, fs, files = {} }) => ({
        number,
        type,
        size: VOLUME_MIB[fs] * MIB,
        uuid: partitionGuid(index, number),
        fat: {
          bits: Number(fs.slice(3)),
          clusterSize: 512,
          files: Object.entries(files).map(([path, spec]) => ({
            path,
            data: spec.is === 'directory' ? undefined : Bytes.of(caseFile(spec, programs)),
            readOnly: spec.readOnly,
          })),
        },
      })),
    }),
  );

/** A device that ends where the kernel starts, as in `ebgsim boot`. */
export async function caseDevice(testCase, images, options = {}) {
  const given = { disks: [{ partitions: [{ size: '1MiB' }] }], 'loader-variables': testCase.variables, ...options };
  const { spec } = await assemble(given, {}, true);
  const disks = images.map((image, index) => ({
    disk: new Disk(`disk${index}`, image, 512, testCase.disks[index].readOnly),
    attached: true,
  }));
  return new Device({ ...spec, disks, knownSystems: undefined });
}

const located = (file) => file && { disk: file.disk, partition: file.partition, path: file.path };

/** Boots as often as the real firmware did, and compares all that was recorded. Returns the boots. */
export function expectRecordedEntries({ boots }, device) {
  return boots.map((recorded) => {
    const boot = device.bootOnce();
    const initrd = device.board.session?.kernel.initrdData?.read().toString() ?? null;
    const actual = { ...boot, entry: located(boot.entry), kernel: located(boot.kernel), initrd };
    expect(Object.fromEntries(Object.keys(recorded).map((key) => [key, actual[key]]))).toEqual(recorded);
    expect([boot.status, boot.initrd]).toEqual([recorded.status ?? null, recorded.initrd?.length ?? null]);
    return boot;
  });
}

/** Makes the rename of a recorded trace, and compares its requests, and the boot after a cut behind each change. */
export function expectRecordedRename({ requests }, device, asRecorded = (sector) => sector) {
  const [disk] = device.board.disks;
  const before = disk.contents;
  const recording = device.record(() => device.bootOnce());
  const changed = ({ offset, data, sectors }) =>
    Array.from({ length: sectors }, (_, index) => index)
      .filter((index) => !data.slice(index * 512, 512).equals(before.slice(offset + index * 512, 512)))
      .map((index) => asRecorded((offset - MIB) / 512 + index));
  expect(
    recording.entries.map((entry) =>
      entry.kind === 'write' ? [asRecorded((entry.offset - MIB) / 512), entry.sectors, changed(entry)] : entry.kind,
    ),
  ).toEqual(
    requests.map((request) =>
      request === 'flush' ? request : [request.sector, request.count, request.changed.map(({ sector }) => sector)],
    ),
  );

  for (const [index, request] of requests.entries()) {
    for (const { sector, cutAfter } of request.changed ?? []) {
      device.cut(recording, { after: recording.entries[index].at + sector - request.sector + 1 });
      const { outcome, loaderEntries, loaderEntrySelected, loaderBootCountPath } = device.bootOnce();
      expect(cutAfter).toMatchObject(
        outcome === 'reset' ? { outcome } : { outcome, loaderEntries, loaderEntrySelected, loaderBootCountPath },
      );
    }
  }
}

/** Device options for an ESP with a stand-in loader, `/linux.efi` and these files. A bare `.conf` name is an entry. */
export function espWith(files, options = {}) {
  const given = Object.entries(files).map(([path, content]) => [
    path === 'loader.conf' ? 'loader/loader.conf' : /^[^/]*\.conf$/.test(path) ? `loader/entries/${path}` : path,
    typeof content === 'string' ? { text: content } : content,
  ]);
  const loader = `EFI/BOOT/BOOT${options.firmware || options['u-boot'] ? 'AA64' : 'X64'}.EFI`;
  const all = { [loader]: { is: 'systemd-boot' }, 'linux.efi': { is: 'kernel' }, ...Object.fromEntries(given) };
  const { roots = [], ...rest } = options;
  const esp = { type: 'esp', size: '8MiB', 'cluster-size': 512, label: 'ESP', files: all };
  return { disks: [{ partitions: [esp, ...roots] }], ...rest };
}

export const LINUX = 'linux /linux.efi\n';
