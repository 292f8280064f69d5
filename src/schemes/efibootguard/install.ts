// The steps that SWUpdate takes.

import { getOrCreate } from '../../base/cache.js';
import { InputError } from '../../base/errors.js';
import type { Board } from '../../board/board.js';
import { bootedEnv } from '../../board/timeline.js';
import type { Disk } from '../../disk/disk.js';
import { type CommandResult, runCommand } from '../../os/command.js';
import { LibEbgEnv } from '../../os/libebgenv.js';
import { updateFromBundle } from '../../os/swupdate/bundle-update.js';
import { createBackend, type EnvBackend } from '../../os/swupdate/env-backend.js';
import type { HandlerContext } from '../../os/swupdate/handlers.js';
import { install, KILLED } from '../../os/swupdate/installer.js';
import type { Update } from '../../os/swupdate/update.js';
import { generatedUpdate } from '../../os/systems/generated-update.js';
import { deriveSlots, type Slot } from '../../os/systems/slots.js';
import type { InstallRequest } from '../scheme.js';

function daemonOf(board: Board): EnvBackend {
  board.swupdate ??= createBackend(board.spec.swupdate, new LibEbgEnv(board.toolHost.findEnvFiles, board.spec.tools));
  return board.swupdate;
}

const slotsByDisk = new WeakMap<Disk, Slot[]>();

function updateFor(options: InstallRequest, board: Board): Update {
  const system = board.catalogue.get(options.system);
  const lastBoot = board.timeline?.lastBoot;
  const env = bootedEnv(lastBoot);
  const home = board.media[env?.volume.disk ?? lastBoot?.kernel?.disk ?? 0] as Disk;
  const handlers: HandlerContext = {
    linux: board.linux,
    home,
    osRelease: board.session?.started?.osRelease,
    warn: (message) => board.note(message),
  };
  if (system.bundle) {
    if (options['installed-directly'] !== undefined || (options.fault && options.fault !== 'killed')) {
      throw new InputError(
        `${system.name} comes as a bundle, which decides itself how it is installed and what is wrong with it`,
      );
    }
    return updateFromBundle(system.bundle, system.swupdate ?? {}, handlers);
  }
  const slots = getOrCreate(slotsByDisk, home, () => deriveSlots(home, board.spec.tools));
  const running = slots.findIndex(({ kernelFile }) => kernelFile === env?.kernel);
  return generatedUpdate(
    system,
    slots,
    running,
    { streamed: options['installed-directly'] ?? false, fault: options.fault },
    handlers,
  );
}

export function installSystem(board: Board, options: InstallRequest): CommandResult {
  if (options.restart) board.swupdate = undefined;
  const result = runCommand('swupdate', () => {
    const update = updateFor(options, board);
    const markers = {
      stateMarker: update.stateMarker && options['state-marker'] !== false,
      transactionMarker: update.transactionMarker && options['transaction-marker'] !== false,
    };
    install(board.linux, daemonOf(board), { ...update, ...markers }, options.fault === 'killed');
  });
  if (result.exit === KILLED) board.swupdate = undefined;
  return result;
}

export const acknowledge = (board: Board): CommandResult => runCommand('swupdate', () => daemonOf(board).acknowledge());
