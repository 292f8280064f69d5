// Builds, with Debian's tools, small images and bundles that are shaped as isar-cip-core and Yocto ship them.
import { createHash } from 'node:crypto';
import { copyFileSync, mkdirSync, statSync, symlinkSync, truncateSync } from 'node:fs';
import { basename } from 'node:path';
import { seededBytes } from '../../src/base/checksums.js';
import { scratch } from '../support/files.js';
import { debianLoader, makeKey, read, realUnifiedImage, tool } from './tools.js';

export const SLOTS = ['aaaaaaaa-0000-4000-8000-000000000001', 'aaaaaaaa-0000-4000-8000-000000000002'];
export const CERTIFICATE = '/usr/share/swupdate-signing/swupdate-sign.crt';
export const imageUuid = (version) => `0000000${version}-0000-4abc-8def-0123456789ab`;
export const sha256 = (path) => createHash('sha256').update(read(path)).digest('hex');

const ROOT_MAKERS = {
  squashfs: (tree, out, options) => tool('mksquashfs', [tree, out, '-noappend', '-quiet', '-no-progress', ...options]),
  erofs: (tree, out, options) => tool('mkfs.erofs', [...(options.length > 0 ? options : ['-zlz4hc']), out, tree]),
  ext4: (tree, out, options) =>
    tool('mke2fs', ['-qF', '-t', 'ext4', '-O', '^has_journal', ...options, '-d', tree, out, '2M']),
};

const cpio = (folder, names, format) =>
  tool('cpio', ['-o', '--quiet', '-H', format], { cwd: folder.dir, input: names.join('\n') });

/** One product's build. Its methods return paths in `folder`, and its devices trust `key`. */
export class Shipped {
  folder = scratch();
  key = makeKey(this.folder, 'vendor');
  private made = 0;

  private newPath(name) {
    return this.folder.path(`${++this.made}-${name}`);
  }

  /** `files` adds to the usual ones; null leaves one out. `options` are those of the tool that makes `format`. */
  root(format, version, { files = {}, options = [] } = {}) {
    const tree = scratch();
    const all = {
      '/usr/lib/os-release': `ID=debian\nIMAGE_UUID="${imageUuid(version)}"\n`,
      '/etc/hwrevision': 'myboard rev-1\n',
      '/etc/swupdate.cfg': `globals = { bootloader = "ebg"; public-key-file = "${CERTIFICATE}"; };\n`,
      [CERTIFICATE]: read(this.key.crt),
      '/filler': seededBytes(`root ${version}`, 256 << 10),
      ...files,
    };
    for (const [path, data] of Object.entries(all)) if (data !== null) tree.put(path, data);
    mkdirSync(tree.path('etc'), { recursive: true });
    symlinkSync('../usr/lib/os-release', tree.path('etc/os-release'));
    const path = this.newPath(`root.${format}`);
    ROOT_MAKERS[format](tree.dir, path, options);
    return path;
  }

  /** Appends a verity tree to `root`. Returns what a kernel needs to know, by the names of cip.verity_root_options. */
  addVerity(root, uuid, options = ['--data-block-size=1024', '--hash-block-size=1024']) {
    const { size } = statSync(root);
    const output = tool('veritysetup', ['format', `--hash-offset=${size}`, `--uuid=${uuid}`, ...options, root, root]);
    const field = (name) => new RegExp(`^${name}:\\s*(\\w+)`, 'm').exec(output.toString())?.[1];
    return {
      uuid,
      'data-blocks': field('Data blocks'),
      'data-block-size': field('Data block size'),
      'hash-block-size': field('Hash block size'),
      salt: field('Salt'),
      hash: field('Root hash'),
      'hash-offset': size,
    };
  }

  /** `compressor` is a command that compresses a file to its output. */
  initramfs(files, compressor = ['gzip', '-c']) {
    const archive = this.folder.put(`${++this.made}.cpio`, cpio(scratch(files), Object.keys(files), 'newc'));
    return compressor
      ? this.folder.put(`${this.made}.initrd`, tool(compressor[0], [...compressor.slice(1), archive]))
      : archive;
  }

  /** A unified image with EFI Boot Guard's real stub. */
  kernel(commandLine, initramfs = undefined) {
    const options = ['-c', commandLine, ...(initramfs ? ['-i', initramfs] : [])];
    return realUnifiedImage(this.folder, `${++this.made}-linux.efi`, options);
  }

  /**
   * A root and the kernel that asks for it. `kind` is squashfs, erofs, ext4 or verity. With `inInitramfs` the kernel
   * asks as isar-cip-core did up to 1.7. The other options are those of `root`.
   */
  system(kind, version, { inInitramfs = false, ...options } = {}) {
    const uuid = imageUuid(version);
    const root = this.root(kind === 'verity' ? 'squashfs' : kind, version, options);
    const verity = kind === 'verity' ? Object.entries(this.addVerity(root, uuid)) : undefined;
    if (!inInitramfs) {
      const request = verity
        ? `cip.verity_root_options=panic-on-corruption,${verity.map((pair) => pair.join('=')).join(',')}`
        : `cip.abrootfs_root_options=target-image-uuid=${uuid}`;
      return { uuid, root, kernel: this.kernel(`rootwait ${request}`) };
    }
    const variable = (key) => (key === 'hash' ? 'ROOT_HASH' : key.toUpperCase().replaceAll('-', '_'));
    const files = verity
      ? { 'usr/share/verity-env/verity.env': verity.map(([key, value]) => `${variable(key)}=${value}\n`).join('') }
      : { 'usr/share/abrootfs/image-uuid.env': `TARGET_IMAGE_UUID="${uuid}"\n` };
    return { uuid, root, kernel: this.kernel('rootwait', this.initramfs({ init: '#!/bin/sh\n', ...files })) };
  }

  /** A FAT16 file system of 16 MiB. `files` maps paths in it to paths on the host. */
  private fat(label, serial, files, folders = []) {
    const path = this.newPath('fat.img');
    tool('mkdosfs', ['-F', 16, '-n', label, '-i', serial, '-C', path, 16_384]);
    for (const folder of folders) tool('mmd', ['-i', path, `::${folder}`]);
    for (const [name, from] of Object.entries(files)) tool('mcopy', ['-i', path, from, `::${name}`]);
    return path;
  }

  /**
   * The ESP (FAT serial 4321-DCBA), BOOT0, BOOT1, systema, systemb and var. BOOT0 is current, and both hold `kernel`.
   * systemb is empty unless `secondRoot` is given. `bootFiles` go beside the kernels.
   */
  image(
    { kernel, root },
    {
      kernelName = 'linux.efi',
      args = '',
      watchdog = 60,
      rootMiB = 8,
      bootFiles = {},
      secondRoot = undefined,
      data = undefined,
    } = {},
  ) {
    const path = this.newPath('core.wic');
    const config = (index) => {
      const files = scratch({ EFILABEL: Buffer.from(`BOOT${index}`, 'utf16le') });
      const env = [
        '-k',
        `C:BOOT${index}:${kernelName}`,
        '-r',
        2 - index,
        '-w',
        watchdog,
        ...(args ? ['-a', args] : []),
      ];
      tool('bg_setenv', ['-f', files.path('BGENV.DAT'), ...env]);
      const given = { 'BGENV.DAT': files.path('BGENV.DAT'), EFILABEL: files.path('EFILABEL'), [kernelName]: kernel };
      return this.fat(`BOOT${index}`, `4321dcb${'bc'[index]}`, { ...given, ...bootFiles });
    };
    const emptyVar = this.newPath('var.ext4');
    tool('mke2fs', ['-q', '-t', 'ext4', '-O', '^has_journal', '-L', 'var', emptyVar, '8M']);
    const esp = this.fat('efi', '4321dcba', { 'EFI/BOOT/bootx64.efi': debianLoader() }, ['EFI', 'EFI/BOOT']);
    const partitions = [
      { name: 'efi', type: 'C12A7328-F81F-11D2-BA4B-00A0C93EC93B', size: 16, from: esp },
      ...[0, 1].map((index) => ({
        name: `BOOT${index}`,
        type: 'EBD0A0A2-B9E5-4433-87C0-68B6B72699C7',
        size: 16,
        from: config(index),
      })),
      { name: 'systema', uuid: SLOTS[0], size: rootMiB, from: root },
      { name: 'systemb', uuid: SLOTS[1], size: rootMiB, from: secondRoot },
      { name: 'var', size: 8, from: data ?? emptyVar },
    ];
    truncateSync(this.folder.put(basename(path), ''), (58 + 2 * rootMiB) * 2 ** 20);
    const lines = partitions.map(({ name, type, uuid, size }) =>
      [`size=${size}MiB`, `name=${name}`, type && `type=${type}`, uuid && `uuid=${uuid}`].filter(Boolean).join(','),
    );
    tool('sfdisk', ['-q', '--no-tell-kernel', '--no-reread', path], { input: ['label: gpt', ...lines].join('\n') });
    let start = 1;
    for (const { size, from } of partitions) {
      if (from) tool('dd', [`if=${from}`, `of=${path}`, 'bs=1M', `seek=${start}`, 'conv=notrunc,sparse']);
      start += size;
    }
    return path;
  }

  /** Any bundle. `members` maps names in it to paths on the host. With a `key` of null it is unsigned. */
  pack(description, members, key = this.key) {
    const folder = scratch({ 'sw-description': description });
    for (const [name, from] of Object.entries(members)) copyFileSync(from, folder.path(name));
    if (key) {
      const files = ['-in', folder.path('sw-description'), '-out', folder.path('sw-description.sig')];
      tool('openssl', [
        'cms',
        '-sign',
        '-binary',
        '-noattr',
        '-outform',
        'DER',
        ...files,
        '-signer',
        key.crt,
        '-inkey',
        key.key,
      ]);
    }
    const names = ['sw-description', ...(key ? ['sw-description.sig'] : []), ...Object.keys(members)];
    return this.folder.put(`${++this.made}-update.swu`, cpio(folder, names, 'crc'));
  }

  /** isar-cip-core's round-robin bundle. `properties` is added to those of the root. */
  bundle({ kernel, root, uuid }, { hardware = 'rev-1', properties = '', key = this.key } = {}) {
    const description = `software = {
  version = "2"; hardware-compatibility = [ "${hardware}" ];
  images = ({ type = "roundrobin"; filename = "root.img"; sha256 = "${sha256(root)}";
    device = "C:BOOT0:linux.efi->${SLOTS[0]},C:BOOT1:linux.efi->${SLOTS[1]}";
    properties = { subtype = "image"; configfilecheck = "/etc/os-release@not_match@IMAGE_UUID=${uuid}"; ${properties} }; });
  files = ({ type = "roundrobin"; filename = "linux.efi"; sha256 = "${sha256(kernel)}"; path = "linux.efi";
    filesystem = "vfat"; device = "C:BOOT0:linux.efi->BOOT0,C:BOOT1:linux.efi->BOOT1"; properties = { subtype = "kernel"; }; });
};
`;
    return this.pack(description, { 'linux.efi': kernel, 'root.img': root }, key);
  }
}
