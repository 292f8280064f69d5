// The arguments that name a device: its images or a built-in layout, and its bundles. Nothing here needs the schema.
import { existsSync } from 'node:fs';
import type { Product } from '../analysis/explore/life-cycles.js';
import { InputError } from '../base/errors.js';
import { suggest } from '../base/text.js';
import { isBundleFile } from '../os/swupdate/bundle.js';
import { LAYOUT_NAMES } from '../scenario/assembly/layouts.js';
import type { DeviceOptions } from '../scenario/schema/device.js';
import { imagesOf } from './flags.js';

export function deviceOf(paths: readonly string[], options: DeviceOptions): DeviceOptions {
  const [first = ''] = paths;
  if (paths.length > 1 || existsSync(first) || /[./]/.test(first)) return { ...options, ...imagesOf(paths) };
  const layout = LAYOUT_NAMES.find((name) => name === first);
  if (!layout)
    throw new InputError(`${first}: there is no such file, and no such layout. ${suggest(first, LAYOUT_NAMES)}`);
  return { layout, ...options };
}

export function productOf(paths: readonly string[], options: DeviceOptions): Product {
  const bundles = paths.filter(isBundleFile);
  const disks = paths.filter((path) => !bundles.includes(path));
  if (disks.length === 0)
    throw new InputError(
      `${bundles[0]}: a bundle needs the image that it updates; name that too. \`ebgsim inspect\` takes a bundle alone`,
    );
  return {
    file: paths.join(' '),
    device: deviceOf(disks, options),
    bundles: bundles.map((hostPath) => ({ swu: { hostPath } })),
  };
}
