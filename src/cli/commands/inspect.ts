import { basename } from 'node:path';
import { checkBundleAlone } from '../../analysis/inspect/bundle-alone.js';
import { checkBundleOnDevice } from '../../analysis/inspect/bundle-on-device.js';
import type { BundleCheck } from '../../analysis/inspect/bundle-report.js';
import { type Inspection, inspect } from '../../analysis/inspect/inspect.js';
import { uniqueAssumptions } from '../../base/assumption.js';
import { error } from '../../board/inspection-finding.js';
import { admitStreams } from '../../disk/streams.js';
import { asPe } from '../../firmware/load-image.js';
import { type Bundle, isBundleFile, openBundle } from '../../os/swupdate/bundle.js';
import { payloadsOf } from '../../os/swupdate/bundle-update.js';
import { showMachine } from '../../report/terminal/boots.js';
import { showBundle } from '../../report/terminal/bundle.js';
import { showDevice, showFindings } from '../../report/terminal/inspect.js';
import { assemble } from '../../scenario/assembly/assemble.js';
import type { DeviceOptions } from '../../scenario/schema/device.js';
import { imagesOf } from '../flags.js';
import { examineFiles } from '../given-files.js';
import { printJson, statusOf, tell } from '../output.js';

const NO_DEVICE: Inspection = {
  findings: [],
  assumptions: [],
  disks: [],
  envs: [],
  entries: [],
  diagnosis: null,
  next: null,
  ifThatFails: null,
};

const kernelsOf = (bundle: Bundle) =>
  payloadsOf(bundle).flatMap((data) => {
    const pe = asPe(data);
    return pe ? [{ name: `the kernel of ${bundle.path}`, pe }] : [];
  });

/** Each bundle meets the device as its image has it. */
async function tryBundle(bundle: Bundle, device: DeviceOptions, boots: boolean): Promise<BundleCheck> {
  const name = basename(bundle.path).replace(/(\.swu)?$/i, '.swu');
  const { spec } = await assemble(device, { [name]: { swu: { hostPath: bundle.path } } }, true);
  const tried = boots && checkBundleOnDevice(spec, name, bundle);
  if (tried) return tried;
  const alone = checkBundleAlone(bundle, device);
  const untried = error(
    'bundle-untried',
    `${bundle.path} cannot be tried: the device does not come up.`,
    'Run `ebgsim boot` on the image to see why.',
  );
  return { ...alone, findings: [untried, ...alone.findings] };
}

export async function run(
  paths: string[],
  flags: { json?: boolean; strict?: boolean },
  options: DeviceOptions,
): Promise<number> {
  admitStreams(paths);
  const images = paths.filter((path) => !isBundleFile(path));
  const bundles: Bundle[] = [];
  for (const path of paths) if (!images.includes(path)) bundles.push(await openBundle(path));
  const device = { ...options, ...imagesOf(images) };
  const { spec, inspection } =
    images.length === 0
      ? { spec: undefined, inspection: NO_DEVICE }
      : await examineFiles(images, options, ({ spec, judge }) => ({
          spec,
          inspection: judge(inspect(spec, bundles.flatMap(kernelsOf))),
        }));
  const checks: BundleCheck[] = [];
  for (const bundle of bundles)
    checks.push(spec ? await tryBundle(bundle, device, inspection.next !== null) : checkBundleAlone(bundle, options));

  const all = [inspection, ...checks];
  const findings = (['error', 'warning', 'info'] as const).flatMap((wanted) =>
    all.flatMap((part) => part.findings.filter(({ severity }) => severity === wanted)),
  );
  const assumptions = uniqueAssumptions(all.flatMap((part) => part.assumptions));
  printJson(flags, { ...inspection, findings, assumptions, bundles: checks.map(({ report }) => report) });
  tell(flags, (page) => {
    if (spec) {
      showMachine(page, spec);
      showDevice(page.blank(), inspection);
      page.blank();
    }
    for (const { report } of checks) {
      showBundle(page, report);
      page.blank();
    }
    showFindings(page, { findings, assumptions });
  });
  return statusOf(
    findings.every(({ severity }) => severity !== 'error'),
    flags,
    assumptions,
  );
}
