// From a scenario's disks to bytes.
import { Bytes } from '../../base/bytes.js';
import { utf16 } from '../../base/text.js';
import { MIB, parseSize } from '../../base/units.js';
import { buildDisk, type PartitionPlan } from '../../disk/build.js';
import type { FatBits } from '../../disk/fat/geometry.js';
import { openUnpacked } from '../../disk/image-file.js';
import { defaultBootPath } from '../../firmware/platform.js';
import { isX86 } from '../../formats/pe.js';
import { generateRoot, imageUuidOf } from '../../os/systems/generated.js';
import { FACTORY } from '../../os/systems/system.js';
import { listOf } from '../loading/host-path.js';
import type { DeviceOptions } from '../schema/device.js';
import type { DiskSpec, LayoutName, PartitionSpec } from '../schema/disks.js';
import { type ContentContext, contentBytes } from './contents.js';
import { LAYOUTS } from './layouts.js';

const DEFAULT_PARTITION = 64 * MIB;

/** In boot order. */
export const diskSpecsOf = ({ layout, image, disks = [] }: DeviceOptions): DiskSpec[] => [
  ...(layout ? [{ layout }] : []),
  ...listOf(image).map((path) => ({ image: path })),
  ...disks,
];

function layoutPartitions(layout: LayoutName, { options, arch, build, knownSystems }: ContentContext): PartitionSpec[] {
  const factory = knownSystems.get(FACTORY);
  return LAYOUTS[layout]({
    loaderPath: defaultBootPath(arch),
    envFile: build.envFile,
    watchdog: options.watchdog,
    isX86: isX86(arch),
    uuid: imageUuidOf(factory),
    args: factory.args,
  });
}

async function planPartition(spec: PartitionSpec, context: ContentContext): Promise<PartitionPlan> {
  const { number, name, uuid, fs, label, efilabel, root } = spec;
  const image = spec.from && (await openUnpacked(spec.from.hostPath));
  const size = spec.size === undefined ? (image?.size ?? DEFAULT_PARTITION) : parseSize(spec.size);
  const common = { number, name, uuid, size: Math.max(size, 1) };
  if ((fs ?? spec.files ?? label ?? efilabel) === undefined) {
    const system = root === undefined ? undefined : context.knownSystems.get(root);
    const raw = system
      ? generateRoot(system.name, imageUuidOf(system), system.rootSize === 'full' ? size : system.rootSize)
      : image;
    return { ...common, type: spec.type ?? 'linux', raw };
  }
  const files = [
    ...(efilabel === undefined ? [] : [{ path: 'EFILABEL', data: Bytes.of(utf16(efilabel)) }]),
    ...Object.entries(spec.files ?? {}).map(([path, content]) => ({
      path,
      data: contentBytes(content, context),
      readOnly: content['read-only'],
    })),
  ];
  const bits = fs === undefined || fs === 'fat' ? undefined : (Number(fs.slice(3)) as FatBits);
  const clusterSize = spec['cluster-size'] === undefined ? undefined : parseSize(spec['cluster-size']);
  return { ...common, type: spec.type ?? 'data', fat: { bits, clusterSize, label, files } };
}

export async function buildFromSpec(
  spec: DiskSpec,
  name: string,
  sectorSize: number,
  context: ContentContext,
): Promise<Bytes> {
  const specs = spec.layout ? layoutPartitions(spec.layout, context) : (spec.partitions ?? []);
  const partitions = await Promise.all(specs.map((partition) => planPartition(partition, context)));
  return buildDisk({ name, seed: name, table: spec.table ?? 'gpt', sectorSize, partitions });
}
