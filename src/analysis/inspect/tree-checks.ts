import { type InspectionFinding, warning } from '../../board/inspection-finding.js';
import type { Boot, BootEvent } from '../../board/timeline.js';
import { startKernel } from '../../bootloader/programs.js';
import { recognise } from '../../bootloader/recognise.js';
import { isDirectory } from '../../disk/fat/volume.js';
import { scannedByUBoot } from '../../firmware/boot-manager.js';
import { asPe } from '../../firmware/load-image.js';
import { defaultBootPath, type Platform } from '../../firmware/platform.js';
import { FirmwareSession } from '../../firmware/session.js';
import { isRefusal } from '../../firmware/status.js';
import { TreeSearch } from '../../firmware/tree-search.js';
import { connectVolumes, type Volume } from '../../firmware/volume.js';
import type { PeImage } from '../../formats/pe.js';

export interface NamedKernel {
  readonly name: string;
  readonly pe: PeImage;
}

function* findingsOf(events: readonly BootEvent[], subject = ''): Generator<InspectionFinding> {
  for (const event of events) {
    if (event.type !== 'overlay' || event.outcome === 'applied') continue;
    const message = subject + event.message;
    if (event.outcome === 'lost') {
      const fix =
        "Merge the overlay into that tree, leave the tree out of the image, or apply the overlay in the board's hook.";
      yield warning('overlay-lost', message, fix);
    }
    if (event.label !== undefined)
      yield warning(
        'overlay-label-missing',
        message,
        `Keep the label "${event.label}" in the tree, and compile it with dtc -@.`,
      );
    else if (event.outcome !== 'lost')
      yield warning(
        'overlay-not-applied',
        message,
        'Run `ebgsim boot` to see which tree the firmware loads, and from where.',
      );
  }
}

const kernelsOn = ({ fat, ref }: Volume): NamedKernel[] =>
  fat.walk().flatMap(({ path, file }) => {
    const pe = isDirectory(file) ? undefined : asPe(fat.read(file).data);
    return pe ? [{ name: `${ref.label}/${path}`, pe }] : [];
  });

/** Looks at every unified image on the disks, and at `updates`, the kernels that bundles would install. */
export function checkTrees(platform: Platform, next: Boot, updates: readonly NamedKernel[] = []): InspectionFinding[] {
  const { overlays, extensions, hook } = platform.settings.trees;
  if (overlays.length + extensions.length + hook.overlays.length === 0) return [];
  const silent = (): void => {};
  const volumes = connectVolumes(platform, silent);
  const scanned = platform.disks.flatMap((disk) => scannedByUBoot(volumes, disk)).flatMap(({ volume }) => volume ?? []);
  const home = scanned.find((volume) => volume.open(defaultBootPath(platform.settings.arch))) ?? volumes[0];
  if (!home) return [];

  const events: BootEvent[] = [];
  const emit = (event: BootEvent): void => void events.push(event);
  const search = new TreeSearch(platform, emit);
  if (!platform.settings.profile.standardBoot) search.scanAsScript(home);
  const offered = search.forDefaultPath(home);
  const findings = [...findingsOf(events)];
  const services = new FirmwareSession(platform, 1, () => ({ kind: 'hung' }), emit);
  if (offered && !isRefusal(offered)) services.offer(offered);
  const told = new Set(events.map((event) => JSON.stringify(event)));
  for (const { name, pe } of [...volumes.flatMap(kernelsOn), ...updates]) {
    events.length = 0;
    const image = { volume: home, path: name, pe, cyclic: false };
    startKernel({ image, loadOptions: '', services, emit }, recognise(pe));
    findings.push(...findingsOf(events, `With ${name}: `));
    for (const event of events) told.add(JSON.stringify(event));
  }
  // A loader can bring a tree of its own.
  return [...findings, ...findingsOf(next.events.filter((event) => !told.has(JSON.stringify(event))))];
}
