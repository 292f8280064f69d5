// Tries a bundle on a device: power-on, install, reboot.
import { NotModelledError } from '../../base/errors.js';
import type { BoardSpec } from '../../board/board.js';
import { error, type InspectionFinding } from '../../board/inspection-finding.js';
import { assumptionsOf, type Boot, bootsOf, lastEventOf, linksOf } from '../../board/timeline.js';
import { Device } from '../../device/device.js';
import { Disk } from '../../disk/disk.js';
import { asPe } from '../../firmware/load-image.js';
import type { Bundle } from '../../os/swupdate/bundle.js';
import type { Placement } from '../../os/swupdate/update.js';
import { readOsRelease } from '../../os/systems/root-image.js';
import { installSystem, newTrace } from '../../schemes/efibootguard/install.js';
import { efibootguard } from '../../schemes/efibootguard/scheme.js';
import { schemeOf } from '../../schemes/index.js';
import { type BundleCheck, refused, rootMissing, signerNames, slip, summaryOf } from './bundle-report.js';

const isKernel = ({ file, data }: Placement): boolean =>
  file !== undefined && !/^\/*efi\/boot\//i.test(file.path) && asPe(data) !== undefined;

const isRoot = ({ file, data }: Placement): boolean => !file && (readOsRelease(new Disk('', data, 512))?.size ?? 0) > 0;

function judgeBoot(bundle: Bundle, system: string, written: readonly Placement[], boot: Boot): InspectionFinding[] {
  const started = lastEventOf(boot, 'system-started');
  const notStarted = (what: string, fix: string): InspectionFinding[] => [
    error('bundle-not-started', `After ${bundle.path} is installed, ${what}.`, fix),
  ];
  if (!started || (started.ends === 'hang' && started.system === null)) {
    return notStarted(
      `no kernel starts${boot.status ? ` (${boot.status})` : ''}`,
      "Check the kernel's signature and architecture, and that kernelfile names where the bundle puts it.",
    );
  }
  if (started.ends !== 'ok')
    return [rootMissing(bundle, started.reason?.replace('its root is missing: ', '') ?? 'it fails')];
  const kernels = written.filter(isKernel);
  const isBooted = ({ place }: Placement): boolean =>
    place.disk.index === boot.kernel?.disk && (place.partition?.number ?? null) === boot.kernel.partition;
  if (kernels.length > 0 && !kernels.some(isBooted))
    return notStarted('the old kernel starts', 'Set kernelfile in bootenv, and leave the state marker on.');
  if (boot.root === null || boot.root === system || !written.some(isRoot)) return [];
  return [rootMissing(bundle, 'it mounts the old root, and not the one that the bundle has written')];
}

/** `spec` has the bundle as the system of this name. Undefined if the device does not come up, so that it cannot be tried. */
export function checkBundleOnDevice(spec: BoardSpec, system: string, bundle: Bundle): BundleCheck | undefined {
  const device = new Device(spec);
  const { board } = device;
  if (schemeOf(board) !== efibootguard)
    throw new NotModelledError(`${bundle.path}: bundles are modelled only with EFI Boot Guard`);
  device.signal('power-on');
  if (device.state !== 'running') return undefined;

  const trace = newTrace();
  const { exit, stderr } = installSystem(board, { system }, trace);
  const writes = trace.writes.map(([name, { data, place, file, offset = 0 }]) => ({
    name,
    size: data.size,
    target: place.partition ? board.linux.nameOf(place) : place.disk.name,
    path: file?.path ?? null,
    offset,
  }));
  const findings = [...new Set(trace.warnings)].map((message) => slip(bundle, message));
  let next: Boot | null = null;
  if (exit === 0) {
    const since = board.timeline;
    device.signal('reboot');
    next = bootsOf(linksOf(board.timeline, since))[0] as Boot;
    const written = trace.writes.map(([, placement]) => placement);
    findings.push(...judgeBoot(bundle, system, written, next));
  } else findings.push(refused(bundle, stderr.trim().replace(/^swupdate: /, '')));

  const lacksRoot = findings.some(({ code }) => code === 'bundle-root-missing');
  const part = {
    board: trace.facts?.board ?? null,
    select: trace.facts?.select ?? null,
    ...summaryOf(trace.plan),
    writes,
    variables: Object.fromEntries(trace.variables),
    findsRoot: lacksRoot ? false : next?.root ? true : null,
  };
  return {
    report: { path: bundle.path, signers: signerNames(bundle), accepted: exit === 0, parts: [part], next },
    findings,
    assumptions: assumptionsOf(linksOf(board.timeline)),
  };
}
