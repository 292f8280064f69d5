// The order in which systemd-sysupdate makes room for a version, writes it and publishes it. Read from 252.

import { basename } from 'node:path';
import { InputError, NotModelledError } from '../../base/errors.js';
import { alignDown } from '../../base/ranges.js';
import { count } from '../../base/text.js';
import type { Board } from '../../board/board.js';
import { runScript } from '../../board/scripts.js';
import type { SysupdateSettings } from '../../board/systemd-boot-settings.js';
import { readHostFile } from '../../os/swupdate/device-facts.js';
import { CommandFailure, type CommandResult, type Output, runCommand } from '../../os/tools/command.js';
import type { InstallRequest } from '../scheme.js';
import { compareVersions } from './order.js';
import type { Target, Transfer } from './targets.js';
import { tools } from './tools.js';
import { DEFAULT_TRIES, FILES_KEPT } from './transfer-files.js';
import { sysupdateSettingsOf, type Transfers, transfersOf } from './transfers.js';
import { type Part, planUpdate, type SysupdatePlan } from './update.js';

const KILLED = 137;

const holds = (target: Target, wanted: string): boolean => target.instances().some(({ version }) => version === wanted);

/** The oldest versions go, whatever their counters say. */
function makeRoom(target: Target, most: number, spared: readonly (string | undefined)[]): void {
  target.removeLeftovers();
  const instances = target.instances().sort((a, b) => compareVersions(a.version, b.version));
  const surplus = instances.length - (Math.min(most, target.capacity()) - 1);
  const removable = instances.filter(({ version }) => !spared.includes(version));
  for (const instance of removable.slice(0, Math.max(0, surplus))) instance.remove();
}

function writeParts(parts: readonly Part[], version: string, fault: InstallRequest['fault']): Transfer[] {
  const written: Transfer[] = [];
  for (const { name, target, dataFor } of parts) {
    if (fault === 'killed') {
      target.write(version, (room) => dataFor(room).slice(0, alignDown(dataFor(room).size / 2, 4096)));
      throw new CommandFailure(`killed while it wrote ${name}`, KILLED);
    }
    try {
      written.push(target.write(version, dataFor));
      if (fault === 'wrong-sha256') throw new CommandFailure(`the sha256 of ${name} is wrong`);
    } catch (error) {
      if (error instanceof CommandFailure) for (const part of written) part.discard();
      throw error;
    }
  }
  return written;
}

function apply(
  board: Board,
  { version, current, parts }: SysupdatePlan,
  settings: SysupdateSettings,
  request: InstallRequest,
  output: Output,
): void {
  // Even where its entry is out of tries, or empty.
  if (parts.every(({ target }) => holds(target, version))) {
    output.stderr += `Selected update '${version}' is already installed. Skipping update.\n`;
    board.note(`systemd-sysupdate does nothing: version ${version} of ${request.system} is installed already.`);
    return;
  }
  const roots = Math.min(...parts.map(({ target }) => target.capacity()));
  const most = settings['instances-max'] ?? (Number.isFinite(roots) ? Math.max(2, roots) : FILES_KEPT);
  const spared = [version, settings['protect-running'] === false ? undefined : current];
  for (const { target } of parts) makeRoom(target, most, spared);
  board.linux.sync();
  const written = writeParts(
    parts.filter(({ target }) => !holds(target, version)),
    version,
    request.fault,
  );
  board.linux.sync();
  for (const part of written) part.publish();
}

function assumeTransfers(board: Board, { entry, roots, files, generated }: Transfers): void {
  const written = roots ? 1 : 0;
  if (files && files.partitions !== written) {
    board.assume({
      code: 'sysupdate-partitions',
      message: `The transfer files write ${count(files.partitions, 'partition')}; the update is taken to write ${roots ? 'only the root' : 'none'}.`,
      fix: 'Name the root with root=PARTLABEL= in the entry. Further partitions, such as those of dm-verity, are not modelled.',
    });
  }
  if (files || generated || board.spec.systemdBoot.sysupdate) return;
  const root = roots?.pattern
    ? `a root labelled ${roots.pattern.prefix}VERSION${roots.pattern.suffix}`
    : 'the other root';
  board.assume({
    code: 'sysupdate-transfers',
    message: `No transfer files were found, so systemd-sysupdate is taken to spare the running version, and to write ${roots ? `${root} and then ` : ''}the entry ${entry.prefix}VERSION+${DEFAULT_TRIES}-0${entry.suffix}.`,
    fix: 'Say what yours do with "sysupdate:" under "device:".',
  });
}

export function installSystem(board: Board, request: InstallRequest): CommandResult {
  const system = board.knownSystems.get(request.system);
  if (system.bundle)
    throw new NotModelledError(`${system.name} comes as a bundle, and SWUpdate with systemd-boot is not modelled`);
  const marker = (['state-marker', 'transaction-marker'] as const).find((key) => request[key] !== undefined);
  if (marker) throw new InputError(`${marker} is SWUpdate's, and this device is updated by systemd-sysupdate`);
  if (!/^[\w.~^-]*$/.test(request.version ?? ''))
    throw new InputError(`the version "${request.version}" may have only letters, digits and . _ - ~ ^`);
  const file = board.spec.swupdate['pre-install'];
  const guard = file && runScript(board, { name: basename(file.hostPath), text: readHostFile(file), args: [] }, tools);
  if (guard?.exit) return guard;
  return runCommand('systemd-sysupdate', (output) => {
    const transfers = transfersOf(board);
    if (!transfers)
      throw new CommandFailure(`cannot tell where to install ${system.name}: there is no entry to follow`);
    if (request.fault === 'no-device')
      throw new CommandFailure(`cannot install ${system.name}: there is no such device`);
    assumeTransfers(board, transfers);
    const settings = sysupdateSettingsOf(board);
    apply(board, planUpdate(board, system, request.version, transfers, settings), settings, request, output);
  });
}
