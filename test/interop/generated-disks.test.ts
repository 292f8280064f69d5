// Debian's loader and our port boot the same seeded disks. EBGSIM_LOADER names another x64 loader to try.
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Bytes } from '../../src/base/bytes.js';
import { getOrCreate } from '../../src/base/cache.js';
import { utf16 } from '../../src/base/text.js';
import { Env } from '../../src/bootloader/env.js';
import { Device } from '../../src/device/device.js';
import { buildDisk } from '../../src/disk/build.js';
import { Disk } from '../../src/disk/disk.js';
import { FatVolume } from '../../src/disk/fat/volume.js';
import { placesOf } from '../../src/disk/partition-table.js';
import { pack } from '../../src/formats/integers.js';
import { assemble } from '../../src/scenario/assembly/assemble.js';
import { ebgImage, plainKernel } from '../support/devices.js';
import { runs } from '../support/fuzz.js';
import { debianLoader, read } from './tools.js';

const MIB = 1 << 20;
const loaderPath = (arch) => (arch === 'x64' && process.env.EBGSIM_LOADER) || debianLoader(arch);

/** The first value is much the likeliest. */
const mostly = (usual, ...rare) =>
  fc.oneof({ weight: 5, arbitrary: fc.constant(usual) }, { weight: 1, arbitrary: fc.constantFrom(...rare) });
const label = fc.constantFrom('BOOT0', 'BOOT1', 'BOOT', 'boot0', undefined);

const env = fc.record({
  kernel: fc.oneof(
    fc.constantFrom('C:BOOT0:K.EFI', 'C:BOOT1:K.EFI', 'L:BOOT0:K.EFI', 'L:BOOT1:k.efi', 'K.EFI'),
    fc.constantFrom('C:BOOT:\\K.EFI', 'L:B:K.EFI', '\\D\\K.EFI', 'D/K.EFI', 'C:BOOT1:D\\..\\K.EFI', 'K.EFI. '),
    fc.constantFrom('', 'C::K.EFI', 'C:BOOT0', 'C:BOOT0:', 'L:NONE:K.EFI', 'D', 'c:BOOT0:K.EFI', 'K'.repeat(255)),
  ),
  args: mostly('root=/dev/sda4', '', '%s %n', 'é€', 'a'.repeat(254), 'b'.repeat(255)),
  revision: fc.constantFrom(1, 2, 3, 0, 0x8000_0000, 0xffff_ffff),
  ustate: fc.constantFrom(0, 1, 1, 2, 3, 4),
  inProgress: mostly(0, 1, 1, 2),
  watchdog: fc.constantFrom(0, 0, 0, 60, 1, 2, 3, 65_535),
  damage: mostly('none', 'crc', 'empty', 'short', 'header-only', 'long', 'read-only', 'directory', 'broken', 'cyclic'),
});

const partition = (hasEnv) =>
  fc.record({
    label,
    efilabel: fc.oneof(label, fc.constantFrom('BOOT0', 'BOOT1', 'BOOT1\n', '', 'B'.repeat(40))),
    bits: mostly(16, 12),
    kernel: mostly('plain', 'unified', 'missing', 'junk', 'cut', 'other-arch', 'loader'),
    env: hasEnv ? env : fc.constant(undefined),
  });

const disk = fc.record({
  table: mostly('gpt', 'mbr', 'mbr', 'none'),
  readOnly: mostly(false, false, true),
  sectorSize: mostly(512, 4096),
  partitions: mostly('-ee', 'ee', '-e', '-', '-eee', '--e-e', '-e--e', '---ee', 'e').chain((pattern) =>
    fc.tuple(...[...pattern].map((kind) => partition(kind === 'e'))),
  ),
});

const machine = fc.record({
  options: fc.record({
    arch: mostly('x64', 'aa64'),
    firmware: fc.constantFrom('ovmf', 'ovmf', 'u-boot'),
    'watchdog-device': mostly(true, false),
    traits: mostly(
      {},
      { 'fat-writes': false },
      { 'sets-variables': false },
      { 'flaky-loads': 2 },
      { 'feeds-watchdog': true },
    ),
  }),
  disks: mostly(1, 2, 2, 3).chain((length) => fc.array(disk, { minLength: length, maxLength: length })),
});

function envFile({ damage, ...fields }, { envFile: path, userSize }) {
  const whole = Env.blank(userSize).with(fields).encode();
  const damaged = {
    crc: whole.with(whole.size - 4, Bytes.of(Buffer.from('bad!'))),
    empty: Bytes.zeros(0),
    short: whole.slice(0, whole.size - 1),
    'header-only': whole.slice(0, 1028),
    long: whole.resize(whole.size + 5000),
    directory: undefined,
  };
  return { path, data: damage in damaged ? damaged[damage] : whole, readOnly: damage === 'read-only' };
}

/** Ends the env's chain after its first cluster, or leads it back there. */
function damageChain(region, name, damage) {
  const volume = FatVolume.open(region);
  const { bits, fatStart, sectorSize } = volume.geometry;
  if (bits !== 16) return;
  const { cluster } = volume.find([name]).entry;
  const table = region.peek(fatStart, 4 * sectorSize);
  region.write(fatStart, table.with(2 * cluster, Bytes.of(pack(2, damage === 'cyclic' ? cluster : 0xffff))), {});
}

const programs = new Map();
const programsFor = (arch) =>
  getOrCreate(programs, arch, () => ({
    plain: plainKernel(arch),
    unified: ebgImage('own', {}, arch),
    junk: Bytes.of(Buffer.from('no program')),
    cut: plainKernel(arch).slice(0, 9000),
    'other-arch': plainKernel('ia32'),
    loader: Bytes.of(read(loaderPath(arch))),
  }));

function makeDisk({ table, sectorSize, partitions }, index, arch, build) {
  const kernels = programsFor(arch);
  const used = table === 'none' ? partitions.slice(0, 1) : partitions;
  const plans = used.map(({ label, efilabel, bits, kernel, env }, position) => {
    const files = [
      ...(env ? [envFile(env, build)] : []),
      ...(position === 0 ? [{ path: `EFI/BOOT/BOOT${arch}.EFI`, data: kernels.loader }] : []),
      ...(efilabel === undefined ? [] : [{ path: 'EFILABEL', data: Bytes.of(utf16(efilabel)) }]),
      ...(kernels[kernel] ? ['K.EFI', 'D/K.EFI'].map((path) => ({ path, data: kernels[kernel] })) : []),
    ];
    return { type: position === 0 ? 'esp' : 'data', size: (bits === 12 ? 2 : 32) * MIB, fat: { bits, label, files } };
  });
  const made = new Disk(
    'd',
    buildDisk({ name: 'd', seed: `${index}`, table, sectorSize, partitions: plans }),
    sectorSize,
  );
  for (const [position, { region }] of placesOf(made).entries()) {
    const damage = used[position].env?.damage;
    if (damage === 'broken' || damage === 'cyclic') damageChain(region, build.envFile, damage);
  }
  return made.contents;
}

const specs = new Map();
const specOf = (options) =>
  getOrCreate(specs, JSON.stringify(options), async () => {
    const disks = [{ partitions: [{ size: '1MiB', type: 'linux' }] }];
    return (await assemble({ ...options, disks, 'loader-file': { hostPath: loaderPath(options.arch) } })).spec;
  });

function bootThrice(spec, engine, plans, contents) {
  const disks = plans.map(({ sectorSize, readOnly }, index) => ({
    disk: new Disk(`d${index}`, contents[index], sectorSize, readOnly),
    attached: true,
  }));
  const device = new Device({ ...spec, loader: { ...spec.loader, engine }, disks, knownSystems: undefined });
  const boots = [1, 2, 3].map(() => {
    device.board.log.clear();
    const { outcome, status, kernel, args, watchdog, loaderDevicePartUuid, events } = device.bootOnce();
    return {
      ...{ outcome, status, kernel, args, watchdog, loaderDevicePartUuid },
      explanation: events.filter(({ type }) => type !== 'binary-ran' && type !== 'assumption'),
      writes: device.board.log.entries.map(({ kind, offset, sectors }) => [kind, offset, sectors]),
    };
  });
  return { boots, engine: device.lastBoot.engine, disks: disks.map(({ disk }) => disk.contents) };
}

it('the binary and the port agree on every generated machine, down to the order of their writes', async () => {
  const seen = new Set();
  await fc.assert(
    fc.asyncProperty(machine, async ({ options, disks }) => {
      const spec = await specOf(options);
      const contents = disks.map((plan, index) => makeDisk(plan, index, options.arch, spec.loader.build));
      const [binary, port] = ['binary', 'model'].map((engine) => bootThrice(spec, engine, disks, contents));
      expect(binary.boots).toEqual(port.boots);
      expect(binary.disks.map((disk, index) => disk.equals(port.disks[index]))).not.toContain(false);
      for (const { outcome, explanation } of binary.boots)
        for (const { rule, type } of explanation) seen.add(`${binary.engine} ${outcome}`).add(rule ?? type);
    }),
    { ...runs(500), endOnFailure: true },
  );
  const reached = ['binary started', 'binary no-os', 'trial', 'trial-failed', 'in-progress', 'env-ignored'];
  expect([...seen]).toEqual(expect.arrayContaining(reached));
}, 7_200_000);
