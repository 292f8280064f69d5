// What a bundle's description asks of one device, or why SWUpdate refuses it before it reads any further.
import { getOrCreate } from '../../base/cache.js';
import { FormatError, InputError } from '../../base/errors.js';
import { suggest } from '../../base/text.js';
import type { ConfigGroup } from '../../formats/libconfig.js';
import { CommandFailure } from '../tools/command.js';
import { checkHardware, checkHashes, checkRelease, checkSignature, hasHash } from './acceptance.js';
import type { Bundle } from './bundle.js';
import { compareComponentVersions } from './component-versions.js';
import { Description, groupOf, textOf } from './description.js';
import type { DeviceFacts } from './device-facts.js';
import { type DescriptionEntry, readEntry, type Section, SettingReader } from './entry.js';
import { checkHandler } from './handler-names.js';
import { notInstalled, RemarkList, type Remarks, scriptNotRun } from './remarks.js';
import type { BootEnv } from './update.js';
import { DEFAULT_VERSION, has, LATEST_VERSION, type SwUpdateVersion } from './versions.js';

const MARKERS = ['bootloader_state_marker', 'bootloader_transaction_marker'];
const SECTIONS = ['images', 'files', 'scripts', 'partitions', 'bootenv', 'uboot', 'vars', 'hardware-compatibility'];
const SETTINGS = [...SECTIONS, ...MARKERS, 'version', 'description', 'embedded-script', 'update-type', 'reboot'];

export interface Plan {
  readonly release: string;
  readonly hardware: readonly string[] | undefined;
  /** Images, then files: the order in which they are installed. */
  readonly entries: readonly DescriptionEntry[];
  readonly scripts: readonly DescriptionEntry[];
  readonly bootenv: BootEnv;
  /** A file in `bootenv`, on which SWUpdate fails at the very end. */
  readonly bootenvFile: string | undefined;
  readonly stateMarker: boolean;
  readonly transactionMarker: boolean;
}

/** One reading of a description: by one version, with one libconfig. */
class Planner {
  private readonly description: Description;
  private readonly version: SwUpdateVersion;
  /** Why a part of the description was not reached. */
  private readonly detours = new Set<string>();

  constructor(
    root: ConfigGroup,
    private readonly facts: DeviceFacts,
    private readonly remarks: Remarks,
  ) {
    this.version = facts.version ?? DEFAULT_VERSION;
    this.description = new Description(root, facts, this.version, (message) => {
      this.detours.add(message);
      remarks.warn(message);
    });
  }

  plan(): Plan {
    const { description, facts } = this;
    const settings = new SettingReader((key) => description.find(key), '', this.version, this.remarks);
    this.warnOfMisspellings(settings);
    if (description.find('version') === undefined) throw new CommandFailure('it has no "version"');
    const entries = [...this.list('images'), ...this.list('files')];
    const scripts = this.list('scripts');
    const { bootenv, bootenvFile } = this.readBootenv();
    const partitions = this.list('partitions').filter(({ device }) => device);
    if ([entries, scripts, bootenv, partitions].every(({ length }) => length === 0)) {
      const choices = description.selections().join(' ');
      const scope = [facts.board && ` on ${facts.board}`, facts.select && ` for ${facts.select}`].filter(Boolean);
      const verdict = `it has nothing to install${scope.join('')}${choices && `; it offers ${choices}`}`;
      throw new CommandFailure([verdict, ...this.detours].join('. '));
    }
    for (const entry of [...entries, ...scripts, ...partitions]) checkHandler(entry, facts, this.remarks);
    this.assumeUnmodelled(partitions, [...entries, ...scripts]);
    const [stateMarker = true, transactionMarker = true] = MARKERS.map((key) => settings.flag(key));
    const release = settings.text('version');
    return {
      release,
      hardware: this.readHardware(),
      entries,
      scripts,
      bootenv,
      bootenvFile,
      stateMarker,
      transactionMarker,
    };
  }

  /** Any name can be a board, a set or a link's target, so only near misses are reported. */
  private warnOfMisspellings(settings: SettingReader): void {
    for (const group of this.description.groups()) {
      const near = [...group].filter(([key, value]) => !groupOf(value) && suggest(key, SETTINGS).endsWith('?'));
      settings.dropUnknown(
        near.map(([key]) => key),
        SETTINGS,
      );
    }
  }

  private readHardware(): string[] | undefined {
    const listed = this.description.find('hardware-compatibility');
    if (listed === undefined) return undefined;
    const members = this.description.members(listed);
    const revisions = members.filter((member) => typeof member === 'string');
    if (typeof listed !== 'object' || revisions.length < members.length)
      this.remarks.warn('SWUpdate reads only strings in hardware-compatibility, and only within [ ].');
    return revisions.filter(Boolean);
  }

  private list(section: Section): DescriptionEntry[] {
    return this.description
      .entries(section)
      .flatMap((group) => readEntry(section, group, this.version, this.remarks) ?? [])
      .filter((entry) => !this.isInstalled(entry))
      .map((entry) =>
        this.facts.checksSignature === false && !hasHash(entry) ? { ...entry, sha256: undefined } : entry,
      )
      .map((entry) => (this.description.find('embedded-script') ? entry : { ...entry, hook: '' }));
  }

  private isInstalled(entry: DescriptionEntry): boolean {
    const { name, version, filename, 'install-if-different': ifDifferent, 'install-if-higher': ifHigher } = entry;
    if (!ifDifferent && !ifHigher) return false;
    if (!name || !version) {
      this.remarks.warn(`${filename} is always installed: to compare versions, it needs a "name" and a "version".`);
      return false;
    }
    if (!this.facts.installed) {
      this.remarks.assume({
        code: 'versions-unknown',
        message: `${filename} is installed, as if the device had no version of "${name}".`,
        fix: 'Give the system `installed-versions`, or use an image whose root has /etc/sw-versions.',
      });
    }
    const match = this.facts.installed?.find(([known, installed]) => {
      const order = compareComponentVersions(version, installed);
      return known === name && (order === 0 || (order < 0 && ifHigher));
    });
    if (match) this.remarks.warn(`${filename} (${name} ${version}) is skipped: the device has ${match[1]}.`);
    return match !== undefined;
  }

  private readBootenv(): Pick<Plan, 'bootenv' | 'bootenvFile'> {
    const { description, remarks } = this;
    const section = description.find('bootenv') === undefined ? 'uboot' : 'bootenv';
    if (section === 'bootenv' && description.find('uboot')) remarks.warn('SWUpdate ignores "uboot" beside "bootenv".');
    const variables = new Map<string, string>();
    let bootenvFile: string | undefined;
    for (const group of description.entries(section)) {
      const name = textOf(group, 'name');
      if (name === undefined) {
        if (has(this.version, 'namedBootenv')) throw new CommandFailure(`an entry of ${section} has no name`);
        const file = textOf(group, 'filename');
        if (file === undefined) remarks.warn(`SWUpdate skips an entry of ${section} that has no name.`);
        else if (/^(bootloader|uboot)$/.test(textOf(group, 'type') ?? '')) bootenvFile = file;
        else throw new CommandFailure(`${file} is in ${section}, and belongs in images with the type "bootloader"`);
        continue;
      }
      const reader = new SettingReader((key) => group.get(key), ` of the variable ${name}`, this.version, remarks);
      reader.dropUnknown(group.keys(), ['name', 'value', 'hook']);
      if (variables.has(name)) remarks.warn(`${section} sets ${name} twice, and the first value wins.`);
      else variables.set(name, reader.text('value'));
    }
    return { bootenv: [...variables], bootenvFile };
  }

  private assumeUnmodelled(partitions: readonly DescriptionEntry[], entries: readonly DescriptionEntry[]): void {
    const { description, remarks, version } = this;
    if (description.find('embedded-script') || entries.some(({ functions }) => functions.length > 0))
      remarks.assume(scriptNotRun('The embedded script, with its hooks,', 'Lua is not modelled'));
    const { preupdatecmd, bootloader = 'ebg' } = this.facts.settings;
    if (preupdatecmd) remarks.assume(scriptNotRun(`The preupdatecmd "${preupdatecmd}"`, 'it is not modelled'));
    if (bootloader !== 'ebg') {
      remarks.assume({
        code: 'swupdate-bootloader',
        message: `SWUpdate is taken to be started with -B ebg: /etc/swupdate.cfg names the bootloader "${bootloader}".`,
        fix: 'Set bootloader = "ebg" there.',
      });
    }
    if (partitions.length > 0) remarks.assume(notInstalled('The section "partitions"', 'it is not modelled'));
    for (const [key, feature] of [
      ['vars', 'vars'],
      ['update-type', 'updateTypes'],
    ] as const) {
      if (description.find(key) === undefined) continue;
      if (has(version, feature)) remarks.assume(notInstalled(`"${key}"`, 'it is not modelled'));
      else remarks.warn(`SWUpdate ${version} ignores "${key}".`);
    }
  }
}

/** The description as this device's libconfig reads it, or why it cannot. */
export const descriptionFor = ({ description }: Bundle, { libconfig, version }: DeviceFacts): ConfigGroup | string =>
  description[libconfig ?? (has(version ?? DEFAULT_VERSION, 'newLibconfig') ? '1.7' : '1.5')];

function readPlan(bundle: Bundle, facts: DeviceFacts, remarks: Remarks): Plan | CommandFailure {
  const root = descriptionFor(bundle, facts);
  try {
    if (typeof root === 'string') throw new CommandFailure(root);
    const signed = checkSignature(bundle, facts, remarks);
    const plan = new Planner(root, facts, remarks).plan();
    checkHashes([...plan.entries, ...plan.scripts], signed, remarks);
    checkRelease(plan.release, facts);
    checkHardware(plan.hardware, facts, remarks);
    return plan;
  } catch (error) {
    if (error instanceof FormatError) throw new InputError(`${bundle.path}: sw-description: ${error.message}`);
    if (!(error instanceof CommandFailure)) throw error;
    return new CommandFailure(`${bundle.path}: ${error.message}`, error.exit);
  }
}

export interface Reading {
  readonly result: Plan | CommandFailure;
  readonly remarks: RemarkList;
}

/** What we cannot tell about the device's build is an assumption only if another build reads the bundle otherwise. */
function readCarefully(bundle: Bundle, facts: DeviceFacts): Reading {
  const remarks = new RemarkList();
  const result = readPlan(bundle, facts, remarks);
  const gist = (outcome: Reading['result']): string =>
    outcome instanceof CommandFailure ? '' : JSON.stringify(outcome, (key, value) => (key === 'size' ? 0 : value));
  const differsWith = (other: Partial<DeviceFacts>): boolean =>
    gist(readPlan(bundle, { ...facts, ...other }, new RemarkList())) !== gist(result);
  const isOld = descriptionFor(bundle, facts) === bundle.description['1.5'];
  if (!facts.libconfig && differsWith({ libconfig: isOld ? '1.7' : '1.5' })) {
    remarks.assume({
      code: 'libconfig-version',
      message: `The device is taken to have libconfig ${isOld ? '1.5' : '1.7'}. Other versions read ${bundle.path} otherwise.`,
      fix: "Leave out commas after a list's last entry, end the file with a newline, and put L after a large number.",
    });
  } else if (!facts.version && differsWith({ version: LATEST_VERSION })) {
    remarks.assume({
      code: 'swupdate-version',
      message: `The device is taken to have SWUpdate ${DEFAULT_VERSION}. Later versions read ${bundle.path} otherwise.`,
      fix: 'Set `swupdate` in the device, or give --swupdate.',
    });
  }
  return { result, remarks };
}

const readings = new WeakMap<Bundle, Map<string, Reading>>();

export function readingOf(bundle: Bundle, facts: DeviceFacts): Reading {
  const known = getOrCreate(readings, bundle, () => new Map<string, Reading>());
  return getOrCreate(known, JSON.stringify(facts), () => readCarefully(bundle, facts));
}
