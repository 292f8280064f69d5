// What SWUpdate knows about its device: read from the running root, unless the scenario says otherwise.
import { constants, gunzipSync } from 'node:zlib';
import { getOrCreate } from '../../base/cache.js';
import { FormatError, InputError, tryParse } from '../../base/errors.js';
import { unique } from '../../base/text.js';
import { readSmallFile } from '../../disk/host-files.js';
import { type ConfigGroup, type LibconfigVersion, parseLibconfig } from '../../formats/libconfig.js';
import type { RootFiles } from '../systems/root-files.js';
import { groupOf, type Scope, textOf } from './description.js';
import type { Remarks } from './remarks.js';
import { LATEST_VERSION, SWUPDATE_VERSIONS, type SwUpdateVersion } from './versions.js';

const PROGRAM = '/usr/bin/swupdate';
const LUA_FOLDERS = ['/usr/share/lua', '/usr/lib/lua', '/usr/local/share/lua'];
const CONFIG_FILE = '/etc/swupdate.cfg';
const START_UP_FOLDERS = ['/etc/swupdate/conf.d', '/usr/lib/swupdate/conf.d'];

interface HostFile {
  readonly hostPath: string;
}

/** A scenario's keys, of the device or of one system. */
export interface UpdateOptions extends Scope {
  readonly 'hardware-revision'?: string | undefined;
  readonly certificate?: HostFile | false | undefined;
  readonly 'installed-versions'?: Readonly<Record<string, string>> | undefined;
  readonly 'pre-install'?: HostFile | undefined;
}

export interface DeviceUpdateOptions extends UpdateOptions {
  readonly swupdate?: SwUpdateVersion | undefined;
}

/** Undefined always means that we cannot tell. */
export interface DeviceFacts extends Scope {
  readonly version?: SwUpdateVersion | undefined;
  readonly libconfig?: LibconfigVersion | undefined;
  readonly revision?: string | undefined;
  /** Whether SWUpdate was built to demand `hardware-compatibility`, and a signature. */
  readonly checksHardware?: boolean | undefined;
  readonly checksSignature?: boolean | undefined;
  /** A file of certificates, or a public key. Its text is undefined where the root lacks it. */
  readonly key?: { readonly path: string; readonly text: string | undefined } | undefined;
  readonly installed?: readonly (readonly [name: string, version: string])[] | undefined;
  /** Of the bundle's handlers that SWUpdate does not come with, those that the device may have added. */
  readonly ownHandlers?: readonly string[] | undefined;
  /** The strings under `globals` in swupdate.cfg. */
  readonly settings: Readonly<Record<string, string>>;
}

const hostFiles = new WeakMap<HostFile, string>();
export const readHostFile = (file: HostFile): string =>
  getOrCreate(hostFiles, file, () => readSmallFile(file.hostPath).toString());

interface Build extends Pick<DeviceFacts, 'libconfig' | 'checksHardware' | 'checksSignature'> {
  readonly release: string | undefined;
}

const builds = new WeakMap<Buffer, Build>();

/** For files that only add to what we know. */
function readIfPossible(root: RootFiles | undefined, path: string): Buffer | undefined {
  try {
    return root?.readFile(path);
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

/** Debian's program does not know its own version. */
function releaseInChangelog(root: RootFiles | undefined): string | undefined {
  const file = readIfPossible(root, '/usr/share/doc/swupdate/changelog.Debian.gz');
  try {
    const start = file && gunzipSync(file.subarray(0, 1024), { finishFlush: constants.Z_SYNC_FLUSH });
    return /^swupdate \((20\d\d\.\d\d)/.exec(start?.toString() ?? '')?.[1];
  } catch {
    return undefined; // it is no gzip data
  }
}

/** Each build option leaves a message in the program. */
function readBuild(root: RootFiles | undefined): Build | undefined {
  const program = readIfPossible(root, PROGRAM);
  if (!program?.includes('SWUpdate v')) return undefined;
  return getOrCreate(builds, program, () => {
    const text = program.toString('latin1');
    const soname = /libconfig\.so\.(\d+)/.exec(text)?.[1];
    return {
      release: /SWUpdate v(20\d\d\.\d\d)/.exec(text)?.[1],
      libconfig: soname === undefined ? undefined : Number(soname) > 9 ? '1.7' : '1.5',
      checksHardware: text.includes('HW compatibility not found'),
      checksSignature: text.includes('built for signed images'),
    };
  });
}

export function readVersion(root: RootFiles | undefined, assume: Remarks['assume']): SwUpdateVersion | undefined {
  const release = readBuild(root)?.release ?? releaseInChangelog(root);
  if (!release) return undefined;
  const nearest = SWUPDATE_VERSIONS.findLast((version) => version <= release) ?? SWUPDATE_VERSIONS[0];
  if (release < nearest || release > LATEST_VERSION) {
    assume({
      code: 'swupdate-version',
      message: `The device has SWUpdate ${release}, which is taken to behave as ${nearest}.`,
      fix: `Set \`swupdate\` in the device to the version that is nearest.`,
    });
  }
  return nearest;
}

function readConfig(root: RootFiles | undefined): ConfigGroup | undefined {
  const file = root?.readFile(CONFIG_FILE);
  const config = file && tryParse(() => parseLibconfig(file.toString()));
  if (config instanceof FormatError)
    throw new InputError(
      `${CONFIG_FILE} in the running root, without which SWUpdate does not start: ${config.message}`,
    );
  return config;
}

/** An option that the service's start-up files spell out, and in one way only. */
function startUpOption(root: RootFiles | undefined, option: RegExp): string | undefined {
  const values = START_UP_FOLDERS.flatMap((folder) =>
    (root?.list(folder) ?? []).flatMap((name) => {
      const text = root?.readFile(`${folder}/${name}`)?.toString() ?? '';
      const lines = text.match(/^[ \t]*(?:export )?SWUPDATE_(?:EXTRA_)?ARGS=.*/gm) ?? [];
      return lines.flatMap((line) => option.exec(line)?.[1] ?? []);
    }),
  );
  return unique(values).length === 1 && !/[$`]/.test(values[0] ?? '') ? values[0] : undefined;
}

const wordsOf = (file: Buffer | undefined): string[] => file?.toString().match(/\S+/g) ?? [];

function readInstalled(root: RootFiles, config: ConfigGroup | undefined): DeviceFacts['installed'] {
  const listed = config?.get('versions');
  if (Array.isArray(listed))
    return listed.map((item) => [textOf(groupOf(item), 'name') ?? '', textOf(groupOf(item), 'version') ?? '']);
  const words = wordsOf(root.readFile('/etc/sw-versions'));
  return words.flatMap((word, index) => (index % 2 === 1 ? [[words[index - 1] as string, word] as const] : []));
}

function findHandlers(root: RootFiles, names: readonly string[]): string[] {
  if (names.length === 0) return [];
  const modules = LUA_FOLDERS.flatMap((folder) =>
    (root.list(folder) ?? []).map((release) => `${folder}/${release}/swupdate_handlers.lua`),
  );
  const program = root.readFile(PROGRAM);
  // A Lua module can load others, or put a name together.
  const hasModule = modules.some((path) => root.stat(path));
  return names.filter((name) => hasModule || program?.includes(`${name}\0`) || program?.includes(`"${name}"`));
}

/** `root` is undefined where there is no real one to read. */
export function readDeviceFacts(
  root: RootFiles | undefined,
  options: DeviceUpdateOptions,
  unknownHandlers: readonly string[] = [],
  /** What the daemon has installed since it read the root's list. */
  since: ReadonlyMap<string, string> = new Map(),
): DeviceFacts {
  const build = readBuild(root);
  const config = readConfig(root);
  const globals = [...(groupOf(config?.get('globals')) ?? [])];
  const settings = Object.fromEntries(globals.filter((pair): pair is [string, string] => typeof pair[1] === 'string'));
  const hardware =
    startUpOption(root, /["' ](?:-H ?|--hwrevision[ =])([^\s"']+)/)?.split(':') ??
    wordsOf(root?.readFile('/etc/hwrevision'));
  const [board, revision] = hardware.length > 1 ? hardware : [];
  const keyPath =
    startUpOption(root, /["' ](?:-k ?|--(?:key|ca-path)[ =])([^\s"']+)/) ??
    settings['ca-path'] ??
    settings['public-key-file'];

  const { certificate, 'hardware-revision': givenRevision, 'installed-versions': givenVersions } = options;
  const ownKey = keyPath && build?.checksSignature !== false ? keyPath : undefined;
  const key = certificate
    ? { path: certificate.hostPath, text: readHostFile(certificate) }
    : ownKey && certificate !== false
      ? { path: ownKey, text: root?.readFile(ownKey)?.toString() }
      : undefined;
  const listed = givenVersions ? Object.entries(givenVersions) : root && readInstalled(root, config);
  return {
    version: options.swupdate,
    libconfig: build?.libconfig,
    select: options.select ?? settings.select,
    board: options.board ?? board,
    revision: givenRevision ?? revision,
    checksHardware: givenRevision !== undefined || (build?.checksHardware ?? (revision ? true : undefined)),
    checksSignature: key ? true : certificate === false ? false : build?.checksSignature,
    key,
    installed: since.size > 0 ? [...(listed ?? []).filter(([name]) => !since.has(name)), ...since] : listed,
    ownHandlers: root && findHandlers(root, unknownHandlers),
    settings,
  };
}
