// Which device tree the firmware offers a program, and the overlays that its script applies on the way.
import { FormatError, InputError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';
import { MIB } from '../base/units.js';
import { isDirectory } from '../disk/fat/volume.js';
import { headerProblem } from '../formats/device-tree.js';
import type { DeviceTree } from './boot-services.js';
import type { Emit, OverlayOutcome } from './events.js';
import type { Platform } from './platform.js';
import { isRefusal, type Refusal } from './status.js';
import { fixUpTree, labelOf, tryOverlay } from './tree-fixups.js';
import { uBootHas } from './u-boot-releases.js';
import { UBootState } from './u-boot-state.js';
import type { Volume } from './volume.js';

/** As much as standard boot loads, and twice what Linux takes on arm64. */
export const LARGEST_TREE = LIMITS.deviceTreeMiB * MIB;
const SCRIPT_FOLDERS = ['/', '/dtb/', '/dtb/current/'];
const STANDARD_FOLDERS = ['/dtb/', '/', '/dtb/current/'];

/** What lies where the firmware loads a tree. It is no longer one if it has a `problem`. */
interface Loaded extends DeviceTree {
  readonly problem?: string | undefined;
}

function readFile(volume: Volume, path: string): Buffer | undefined {
  const file = volume.open(path);
  if (!file || isDirectory(file)) return undefined;
  if (file.entry.size > LARGEST_TREE)
    throw new InputError(
      `${volume.ref.label}${path} is beyond the limit of ${LIMITS.deviceTreeMiB} MiB for a device tree`,
    );
  return volume.fat.read(file).data.read();
}

/** One for each boot: what a search has loaded stays in memory for the next volume. */
export class TreeSearch {
  private readonly fdtfile: string | undefined;
  private loaded: Loaded | undefined;

  constructor(
    private readonly platform: Platform,
    private readonly emit: Emit,
  ) {
    const { given } = platform.settings.trees;
    this.fdtfile = new UBootState(platform).environment.get('fdtfile');
    if (given && this.fdtfile === undefined) this.load(given.name, given.data);
  }

  /** The distro script loads every hit, so the last one wins. */
  scanAsScript(volume: Volume): void {
    for (const folder of this.fdtfile === undefined ? [] : SCRIPT_FOLDERS) {
      const data = readFile(volume, folder + this.fdtfile);
      if (data) this.load(`${folder}${this.fdtfile} on ${volume.ref.label}`, data, { volume, folder });
    }
  }

  /** For the program at the default path, and for every program on EDK II. */
  forDefaultPath(volume: Volume): DeviceTree | Refusal | undefined {
    const { profile } = this.platform.settings;
    if (!profile.standardBoot) return this.install(this.fallingBack());
    if (this.fdtfile === undefined) return this.install(this.loaded);
    const found = this.findFirst(volume);
    const extensions = uBootHas(profile, 'standardBootOverlays') ? { volume, folder: '/EFI/BOOT/' } : undefined;
    this.loaded = undefined;
    if (found) this.load(found.name, found.data, extensions);
    return this.install(this.loaded);
  }

  /** For a program that a boot entry names. */
  forEntry(volume: Volume): DeviceTree | Refusal | undefined {
    const { profile } = this.platform.settings;
    const offered = profile.standardBoot ? this.loaded : this.fallingBack();
    const found = !offered && uBootHas(profile, 'bootManagerFindsTree') && this.findFirst(volume);
    if (!found) return this.install(offered);
    this.emit({ type: 'device-tree', message: `The boot manager loads the device tree ${found.name}.` });
    this.skip(this.overlayNames, 'the boot manager applies none');
    return this.install({ source: 'firmware', data: found.data, problem: headerProblem(found.data) });
  }

  private get overlayNames(): string[] {
    const { overlays, extensions } = this.platform.settings.trees;
    return [...extensions, ...overlays.map(({ name }) => name)];
  }

  private findFirst(volume: Volume): { name: string; data: Buffer } | undefined {
    const recent = uBootHas(this.platform.settings.profile, 'bootManagerFindsTree');
    for (const folder of this.fdtfile === undefined ? [] : [...STANDARD_FOLDERS, ...(recent ? ['/dtbs/'] : [])]) {
      const data = readFile(volume, folder + this.fdtfile);
      if (data) return { name: `${folder}${this.fdtfile} on ${volume.ref.label}`, data };
    }
    return undefined;
  }

  private report(name: string, outcome: OverlayOutcome, what: string, more = {}): void {
    this.emit({ type: 'overlay', name, outcome, ...more, message: `The overlay ${name} ${what}.` });
  }

  private skip(names: readonly string[], why: string): void {
    for (const name of names) this.report(name, 'skipped', `is not applied: ${why}`);
  }

  /** `from` is where the overlays of extension boards are. */
  private load(name: string, data: Buffer, from?: { volume: Volume; folder: string }): void {
    const { profile, trees } = this.platform.settings;
    this.emit({ type: 'device-tree', message: `The firmware loads the device tree ${name}.` });
    const problem = headerProblem(data);
    let tree: Loaded = { source: 'firmware', data, overlays: [], problem: problem && `${name} is bad: ${problem}` };
    if (!from) this.skip(trees.extensions, 'this firmware looks for no extension boards with this tree');
    const onDisk = from
      ? trees.extensions.map((file) => ({ name: file, data: readFile(from.volume, from.folder + file) }))
      : [];
    let stopped = false;
    for (const overlay of [...onDisk, ...trees.overlays]) {
      if (tree.problem || stopped) {
        this.skip([overlay.name], problem ? 'the tree is bad' : 'an earlier one has failed');
        continue;
      }
      const unusable = overlay.data ? headerProblem(overlay.data) : `there is no such file in ${from?.folder}`;
      if (!overlay.data || unusable) {
        this.report(overlay.name, 'failed', `cannot be loaded, which leaves the tree as it is: ${unusable}`);
        stopped = !profile.standardBoot;
        continue;
      }
      const result = tryOverlay(profile, tree.data, overlay.data);
      if (result instanceof FormatError) {
        this.report(overlay.name, 'failed', `fails, which destroys the tree: ${result.message}`, labelOf(result));
        for (const earlier of tree.overlays ?? []) this.report(earlier.name, 'lost', 'is lost with that tree');
        tree = { ...tree, problem: `the overlay ${overlay.name} has destroyed ${name}` };
      } else {
        this.report(overlay.name, 'applied', 'is applied');
        const applied = { name: overlay.name, data: overlay.data, changes: result.changes };
        tree = { ...tree, data: result.tree, overlays: [...(tree.overlays ?? []), applied] };
      }
    }
    this.loaded = tree;
  }

  /** The distro script checks the header, and offers the control tree if that is bad. */
  private fallingBack(): Loaded | undefined {
    if (!this.loaded?.problem) return this.loaded;
    this.emit({ type: 'warning', message: `The firmware falls back to its own device tree: ${this.loaded.problem}.` });
    return undefined;
  }

  private install(loaded: Loaded | undefined): DeviceTree | Refusal | undefined {
    if (loaded?.problem) return { status: 'EFI_LOAD_ERROR', reason: `its device tree is invalid: ${loaded.problem}` };
    if (!loaded && !this.loaded) {
      if (this.fdtfile !== undefined)
        this.emit({ type: 'device-tree', message: `${this.fdtfile} is not found; the firmware offers its own tree.` });
      this.skip(this.overlayNames, 'the firmware has loaded no tree, and its own gets no overlays');
    }
    const control = new UBootState(this.platform).controlTree;
    const tree = loaded ?? (control && { source: 'firmware', data: control });
    const fixed = tree && fixUpTree(this.platform, tree, this.emit);
    return fixed && isRefusal(fixed) ? { ...fixed, status: 'EFI_LOAD_ERROR' } : fixed;
  }
}
