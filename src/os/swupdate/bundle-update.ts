// Joins what a bundle's description asks for with the members that the bundle holds.
import { Bytes } from '../../base/bytes.js';
import { FormatError, tryParse } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { splitWords } from '../../base/shell-words.js';
import { isDelta } from '../../formats/rdiff.js';
import { CommandFailure } from '../tools/command.js';
import { type Bundle, type BundleMember, groupsIn, SIGNATURE_NAME } from './bundle.js';
import { groupOf, textOf } from './description.js';
import type { DescriptionEntry } from './entry.js';
import { isSet, type Job } from './handlers.js';
import type { Plan } from './plan.js';
import { type Remarks, scriptNotRun } from './remarks.js';
import type { Artifact, BootEnv, BundleScript, Placement, ReadEnv, Update } from './update.js';
import { has, type SwUpdateVersion } from './versions.js';

const SHELL = /^(?!#!)|^#![ \t]*\S*\/(env[ \t]+|busybox[ \t]+)?(ba|da|a)?sh\b/;

/** Runs an entry's handler, as far as choosing what to write where. */
export type Placer = (job: Job, readEnv: ReadEnv) => Placement | undefined;

interface Content {
  readonly data: Bytes;
  /** What shows only as a handler reads it. */
  readonly problem: string | undefined;
}

function hashProblem({ sha256: wanted }: DescriptionEntry, { name, sha256 }: BundleMember): string | undefined {
  return wanted && wanted !== sha256
    ? `the sha256 of ${name} is ${sha256}, but sw-description says ${wanted}`
    : undefined;
}

const isGzip = (data: Bytes): boolean => data.slice(0, 2).read().toString('hex') === '1f8b';

class Joiner {
  constructor(
    private readonly bundle: Bundle,
    private readonly plan: Plan,
    private readonly version: SwUpdateVersion,
    private readonly remarks: Remarks,
    private readonly place: Placer,
  ) {}

  update(): Update {
    const { bundle, plan } = this;
    const artifacts = new Map(plan.entries.map((entry) => [entry, this.artifactOf(entry)]));
    const missing = plan.entries.find(({ filename }) => filename && !this.memberOf(filename));
    const scripts = plan.scripts.map((entry) => this.scriptOf(entry));
    const lastWord = plan.bootenvFile && `${plan.bootenvFile} is in bootenv, and works only in images`;
    return {
      stream: bundle.members.map((member) => this.arrivalOf(member, artifacts)),
      artifacts: [...artifacts.values()],
      problem: this.named(bundle.problem ?? (missing && `it lacks ${missing.filename}, which sw-description lists`)),
      scripts: scripts.filter((script) => typeof script === 'object'),
      scriptProblem: this.named(scripts.find((script) => typeof script === 'string')),
      bootenv: plan.bootenv,
      lastProblem: this.named(lastWord),
      stateMarker: plan.stateMarker,
      transactionMarker: plan.transactionMarker,
    };
  }

  private named(problem: string | undefined): string | undefined {
    return problem && `${this.bundle.path}: ${problem}`;
  }

  private memberOf(name: string): BundleMember | undefined {
    return this.bundle.members.findLast((member) => member.name === name);
  }

  /** A member goes to the last entry that names it: straight to its handler, or into a temporary file. */
  private arrivalOf(member: BundleMember, artifacts: ReadonlyMap<DescriptionEntry, Artifact>): Artifact {
    const { name, data, truncated } = member;
    const users = [this.plan.entries, this.plan.scripts]
      .map((entries) => entries.filter(({ filename }) => filename === name))
      .find(({ length }) => length > 0);
    const last = users?.at(-1);
    const stored = (defect: string | undefined): Artifact => ({
      name,
      streamed: false,
      defect: this.named(defect),
      place: () => undefined,
    });
    if (has(this.version, 'safeNames') && /^\/|\.\.\//.test(name))
      return stored(`${name} is no valid name for a member`);
    if (!users || !last) {
      if (name !== SIGNATURE_NAME && !this.isNamedAnywhere(name))
        this.remarks.warn(`${name} is in the bundle, but no entry names it.`);
      return stored(member.defect);
    }
    const wrongSize = users.find(({ size }) => size > 0 && size !== data.size);
    if (wrongSize && !truncated)
      return stored(`${name} has ${data.size} bytes, but sw-description says ${wrongSize.size}`);
    if (users.slice(0, -1).some((entry) => entry['installed-directly']))
      return stored(`${name} is installed directly, and so cannot go to a second entry`);
    if (last['installed-directly']) {
      // Its cpio checksum is never looked at.
      const artifact = artifacts.get(last);
      const defect = this.named(truncated ? member.defect : hashProblem(last, member));
      return artifact ? { ...artifact, defect } : stored(`the script ${name} cannot be installed directly`);
    }
    if (name.replace(/^(\.?\/)+/, '').includes('/'))
      return stored(`${name} is in a folder, which SWUpdate does not make`);
    return stored(member.defect ?? hashProblem(last, member));
  }

  private isNamedAnywhere(name: string): boolean {
    return [...groupsIn(this.bundle.description['1.7'])].some((group) => group.get('filename') === name);
  }

  private contentOf(entry: DescriptionEntry): Content {
    const { filename, compressed } = entry;
    const member = this.memberOf(filename);
    if (!member) return { data: Bytes.zeros(0), problem: entry.type === 'dummy' ? undefined : 'a filename is empty' };
    const problem = hashProblem(entry, member);
    const unpacked = compressed === undefined ? undefined : member.unpacked.get(compressed);
    if (!unpacked) return { data: member.data, problem };
    if (compressed === 'zlib' && !isGzip(member.data))
      return { data: Bytes.zeros(0), problem: `${filename}: its gzip data is damaged (it has no gzip header)` };
    const { data, truncated } = unpacked;
    if (truncated && !member.truncated)
      this.remarks.warn(`The compressed data of ${filename} is cut short, which SWUpdate does not notice.`);
    else if (unpacked.problem) return { data, problem: `${filename}: ${unpacked.problem}` };
    else if (compressed === 'zlib' && member.data.read(member.data.size - 4).readUInt32LE() !== data.size % 2 ** 32) {
      this.remarks.assume({
        code: 'gzip-streams',
        message: `All of ${filename} is taken to be unpacked. SWUpdate stops after the first gzip stream, and more follows it.`,
        fix: 'Compress the file in one go, and append nothing to it.',
      });
    }
    return { data, problem };
  }

  private artifactOf(entry: DescriptionEntry): Artifact {
    const { filename, name, version, type } = entry;
    const { data, problem } = this.contentOf(entry);
    const streamed = entry['installed-directly'];
    const wentElsewhere =
      !streamed && this.plan.entries.some((other) => other.filename === filename && other['installed-directly']);
    return {
      name: filename,
      streamed,
      contentProblem: this.named(problem),
      component: version ? [name, version] : undefined,
      bootenv: type === 'bootloader' || type === 'uboot' ? this.variablesIn(entry, data) : undefined,
      place: (readEnv) => {
        if (wentElsewhere)
          throw new CommandFailure(`${filename} was installed directly, and is gone for a second entry`);
        return this.place({ entry, data }, readEnv);
      },
    };
  }

  /** Lines of NAME=VALUE. */
  private variablesIn(entry: DescriptionEntry, data: Bytes): BootEnv {
    const text = data.slice(0, LIMITS.smallFileBytes).read().toString();
    const taken = isSet(entry, 'nooverride') ? this.plan.bootenv.map(([key]) => key) : [];
    const lines = text.split(/\r*\n/).filter((line) => line !== '' && !line.startsWith('#'));
    const bare = lines.find((line) => !line.includes('='));
    if (bare) this.remarks.warn(`SWUpdate ignores "${bare}" in ${entry.filename}: a line must be NAME=VALUE.`);
    return lines
      .map((line) => line.split(/=(.*)/s))
      .flatMap(([key = '', value = '']) => (taken.includes(key) ? [] : [[key, value] as const]));
  }

  /** Or why SWUpdate cannot unpack it; undefined for one that we do not run. */
  private scriptOf(entry: DescriptionEntry): BundleScript | string | undefined {
    const { filename, type } = entry;
    if (filename && !this.memberOf(filename)) return `it lacks the script ${filename}, which sw-description lists`;
    const { data, problem } = this.contentOf(entry);
    if (filename && problem) return problem;
    const skip = (why: string): undefined =>
      void this.remarks.assume(scriptNotRun(`The script ${filename || type}`, why));
    if (type === 'dummy') return undefined;
    if (type !== 'shellscript' && type !== 'preinstall' && type !== 'postinstall')
      return skip(type === 'lua' ? 'Lua is not modelled' : `the handler "${type}" is not modelled`);
    // Without a filename, the shell is asked to run a directory.
    if (!filename) return { name: 'without a filename', text: 'exit 126', type, args: [] };
    if (entry.encrypted) return skip('encryption is not modelled');
    const text = data.slice(0, LIMITS.smallFileBytes).read().toString();
    if (!SHELL.test(text) || text.includes('\0')) return skip('it is no shell script');
    // A shell reads `data`, so it may be more than words.
    const args = tryParse(() => splitWords(entry.data));
    if (args instanceof FormatError || /[$*?]/.test(entry.data)) return skip('its "data" is more than plain words');
    return { name: filename, text, type, args };
  }
}

export const updateFromBundle = (
  bundle: Bundle,
  plan: Plan,
  version: SwUpdateVersion,
  remarks: Remarks,
  place: Placer,
): Update => new Joiner(bundle, plan, version, remarks, place).update();

/** Why an update fails whatever its handlers do, which is what `swupdate -c` finds. */
export const flawOf = ({ stream, problem, scriptProblem, artifacts }: Update): string | undefined =>
  stream.map(({ defect }) => defect).find(Boolean) ??
  problem ??
  scriptProblem ??
  artifacts.map(({ contentProblem }) => contentProblem).find(Boolean);

/** Every image and file that the bundle can put on a device, under any selection. */
export function payloadsOf({ members, description }: Bundle): Bytes[] {
  const groups = [...groupsIn(description['1.7'])];
  const scripts = groups
    .flatMap((group) => group.get('scripts') ?? [])
    .map((script) => textOf(groupOf(script), 'filename'));
  const hashes = groups.map((group) => textOf(group, 'sha256')?.toLowerCase());
  return members
    .filter(
      ({ name, defect, sha256 }) =>
        name !== SIGNATURE_NAME && !scripts.includes(name) && (!defect || hashes.includes(sha256)),
    )
    .flatMap(({ data, unpacked }) => (unpacked.size > 0 ? [...unpacked.values()] : [{ data, problem: undefined }]))
    .filter(({ data, problem }) => !problem && !isDelta(data))
    .map(({ data }) => data);
}
