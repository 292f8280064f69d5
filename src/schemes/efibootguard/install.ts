// The steps that SWUpdate takes.
import { basename } from 'node:path';
import { getOrCreate } from '../../base/cache.js';
import { InputError, NotModelledError } from '../../base/errors.js';
import type { Board, RunningSystem } from '../../board/board.js';
import { runScript } from '../../board/scripts.js';
import { bootedEnv } from '../../board/timeline.js';
import type { Disk } from '../../disk/disk.js';
import { samePlace } from '../../disk/partition-table.js';
import { LibEbgEnv } from '../../os/libebgenv/libebgenv.js';
import { blockDevices, findDevice, parseDeviceName } from '../../os/linux/devices.js';
import type { Bundle } from '../../os/swupdate/bundle.js';
import { updateFromBundle } from '../../os/swupdate/bundle-update.js';
import {
  type DeviceFacts,
  type DeviceUpdateOptions,
  readDeviceFacts,
  readHostFile,
  readVersion,
} from '../../os/swupdate/device-facts.js';
import { createBackend, type EnvBackend, STATE, STATES } from '../../os/swupdate/env-backend.js';
import { unknownHandlersOf } from '../../os/swupdate/handler-names.js';
import { type HandlerContext, type RunningParts, runHandler } from '../../os/swupdate/handlers.js';
import { install } from '../../os/swupdate/installer.js';
import { type Plan, readingOf } from '../../os/swupdate/plan.js';
import { type Remarks, scriptNotRun } from '../../os/swupdate/remarks.js';
import { roundrobin } from '../../os/swupdate/roundrobin.js';
import { chooseSelection, withBoard } from '../../os/swupdate/selection.js';
import { type BundleScript, CRASHED, KILLED, type Placement, type Update } from '../../os/swupdate/update.js';
import { DEFAULT_VERSION, type SwUpdateVersion } from '../../os/swupdate/versions.js';
import { rootParameter } from '../../os/systems/command-line.js';
import { generatedUpdate } from '../../os/systems/generated-update.js';
import type { RootFiles } from '../../os/systems/root-files.js';
import { deriveSlots, type Slot } from '../../os/systems/slots.js';
import { FACTORY, type System } from '../../os/systems/system.js';
import { CommandFailure, type CommandResult, runCommand } from '../../os/tools/command.js';
import type { InstallRequest } from '../scheme.js';
import { tools } from './tools.js';

/** What an install did, beside its status. */
export interface InstallTrace {
  facts?: DeviceFacts;
  plan?: Plan;
  readonly writes: [name: string, placement: Placement][];
  readonly variables: [key: string, value: string][];
  readonly warnings: string[];
}

export const newTrace = (): InstallTrace => ({ writes: [], variables: [], warnings: [] });

const factoryRoots = new WeakMap<Board, RootFiles>();

/** A generated system on the user's image stands for its next release, which has the same configuration. */
function realRootOf(board: Board): RootFiles | undefined {
  const { root, rootOwner } = board.session?.started ?? {};
  if (root?.generated) return factoryRoots.get(board);
  if (root && rootOwner === FACTORY) factoryRoots.set(board, root);
  return root;
}

const versionOf = (board: Board): SwUpdateVersion | undefined =>
  board.spec.swupdate.swupdate ?? readVersion(realRootOf(board), (assumption) => board.assume(assumption));

function daemonOf(board: Board, version = DEFAULT_VERSION): EnvBackend {
  board.swupdate ??= createBackend(version, new LibEbgEnv(board.toolHost.findEnvFiles, board.spec.tools));
  return board.swupdate;
}

function originOf({ session, knownSystems }: Board, { bundle }: System): RunningParts['origin'] {
  const { root, rootOwner = FACTORY } = session?.started ?? {};
  if (root?.generated) return 'generated';
  return rootOwner === FACTORY
    ? 'image'
    : knownSystems.get(rootOwner).bundle === bundle
      ? 'this bundle'
      : 'another bundle';
}

function contextOf(board: Board, system: System, remarks: Remarks): HandlerContext {
  const { linux } = board;
  const { kernel, started } = board.session as RunningSystem;
  const { place } = kernel.image.volume;
  const home = board.media[bootedEnv(board.timeline?.lastBoot)?.volume.disk ?? place.disk.index] as Disk;
  const named = started?.root ? undefined : parseDeviceName(rootParameter(kernel.commandLine) ?? '');
  return {
    ...remarks,
    linux,
    home,
    running: {
      commandLine: kernel.commandLine,
      kernel: { place, path: kernel.image.path },
      root: started?.root,
      origin: originOf(board, system),
      rootPlace: started?.root?.place ?? (named && findDevice(blockDevices(linux), named, home)),
    },
    realRoot: realRootOf(board),
    adopt: (data) => board.knownSystems.addComputed(system.name, data),
  };
}

/** Says which selection it took. Throws a CommandFailure where SWUpdate stops before it touches anything. */
function bundleUpdate(
  board: Board,
  bundle: Bundle,
  options: DeviceUpdateOptions,
  context: HandlerContext,
  trace: InstallTrace,
): Update {
  const facts = readDeviceFacts(context.realRoot, options, unknownHandlersOf(bundle), board.swupdate?.installed);
  const placed = withBoard(bundle, facts, context);
  const chosen = chooseSelection(bundle, placed, context);
  if (chosen) board.note(`${basename(bundle.path)} is installed with the selection ${chosen}.`);
  trace.facts = { ...placed, select: chosen ?? placed.select };
  const { result: plan, remarks } = readingOf(bundle, trace.facts);
  remarks.passTo(context);
  if (plan instanceof CommandFailure) throw plan;
  trace.plan = plan;
  const scripted = plan.scripts.length > 0 || plan.entries.some(({ hook }) => hook);
  return updateFromBundle(bundle, plan, facts.version ?? DEFAULT_VERSION, context, (job, readEnv) =>
    job.entry.type === 'roundrobin'
      ? roundrobin(job, { ...context, scripted }, readEnv)
      : runHandler(job.entry.type, job, { ...context, scripted }),
  );
}

const slotsByDisk = new WeakMap<Disk, Slot[]>();

function standInUpdate(board: Board, system: System, request: InstallRequest, context: HandlerContext): Update {
  const slots = getOrCreate(slotsByDisk, context.home, () => deriveSlots(context.home, board.spec.tools));
  const running = slots.findIndex(({ kernelFile }) => kernelFile === bootedEnv(board.timeline?.lastBoot)?.kernel);
  const options = { streamed: request['installed-directly'] ?? false, fault: request.fault };
  return generatedUpdate(system, slots, running, options, context);
}

const guardOf = ({ 'pre-install': file }: DeviceUpdateOptions): BundleScript[] =>
  file ? [{ name: basename(file.hostPath), text: readHostFile(file), type: 'preinstall', args: [] }] : [];

/** A script that we cannot follow to its end leaves the device as it found it. */
function tryScript(board: Board, { name, text }: BundleScript, args: readonly string[]): CommandResult | undefined {
  try {
    return board.attempt(() => runScript(board, { name, text, args }, tools));
  } catch (error) {
    // What is a syntax error in POSIX's shell may be none in bash.
    const isGap = error instanceof NotModelledError || (error instanceof InputError && /^#!.*bash/.test(text));
    if (!isGap) throw error;
    board.assume(scriptNotRun(`The script ${[name, ...args].join(' ')}`, error.message));
    return undefined;
  }
}

export function installSystem(board: Board, request: InstallRequest, trace = newTrace()): CommandResult {
  const system = board.knownSystems.get(request.system);
  const { bundle } = system;
  if (bundle && (request['installed-directly'] !== undefined || (request.fault && request.fault !== 'killed'))) {
    throw new InputError(
      `${system.name} comes as a bundle, which decides itself how it is installed and what is wrong with it`,
    );
  }
  const warn = (message: string): void => {
    trace.warnings.push(message);
    board.note(message);
  };
  const context = contextOf(board, system, { warn, assume: (assumption) => board.assume(assumption) });
  const version = versionOf(board);
  const options = { ...board.spec.swupdate, ...system.swupdate, swupdate: version };
  if (request.restart) board.swupdate = undefined;
  const backend = daemonOf(board, version);

  const result = runCommand('swupdate', () => {
    const update = bundle
      ? bundleUpdate(board, bundle, options, context, trace)
      : standInUpdate(board, system, request, context);
    install(
      {
        ...update,
        scripts: [...guardOf(options), ...(update.scripts ?? [])],
        stateMarker: update.stateMarker && request['state-marker'] !== false,
        transactionMarker: update.transactionMarker && request['transaction-marker'] !== false,
      },
      {
        linux: board.linux,
        backend,
        version: version ?? DEFAULT_VERSION,
        killed: request.fault === 'killed',
        warn: bundle ? warn : () => {},
        runScript: (script, args) => tryScript(board, script, args),
        onWrite(name, placement) {
          trace.writes.push([name, placement]);
          const { rootPlace } = context.running;
          if (bundle && rootPlace && samePlace(rootPlace, placement.place))
            warn(`${name} overwrites the running root.`);
        },
        onSet: (key, value) => trace.variables.push([key, value]),
      },
    );
  });
  if (result.exit === KILLED || result.exit === CRASHED) board.swupdate = undefined;
  return result;
}

export const acknowledge = (board: Board): CommandResult =>
  runCommand('swupdate', () => daemonOf(board, versionOf(board)).set(STATE, STATES.ok));
