// What a finished boot is remembered as.

import { fromUtf16 } from '../base/text.js';
import type { Board } from '../board/board.js';
import type { Boot, BootEvent } from '../board/timeline.js';
import { PART_UUID_VARIABLE } from '../bootloader/loader-interface.js';
import type { FirmwareRun } from '../firmware/firmware.js';
import { SCHEMES } from '../schemes/index.js';

/** The loader's word counts, and else a stub's or Secure Boot's. */
function statusOf(events: readonly BootEvent[]): Boot['status'] {
  let status: Boot['status'] = null;
  for (const event of events) {
    if (event.type === 'loader-failed' || event.type === 'stub-failed' || event.type === 'start-failed')
      status = event.status;
    const refused =
      event.type === 'load-failed' &&
      (event.status === 'EFI_ACCESS_DENIED' || event.status === 'EFI_SECURITY_VIOLATION');
    if (refused) status ??= event.status;
  }
  return status;
}

export function recordOfBoot(
  board: Board,
  { exit, loaderWatchdog }: FirmwareRun,
  { number, cause, time, events }: Pick<Boot, 'number' | 'cause' | 'time' | 'events'>,
): Boot {
  const { kernel, started } = board.session ?? {};
  const uuid = kernel && board.variables.get(...PART_UUID_VARIABLE);
  const consoles = events.filter((event) => event.type === 'binary-ran').map((event) => event.console);
  const boot: Boot = {
    number,
    cause,
    time,
    outcome: kernel ? 'started' : exit?.kind === 'reset' || exit?.kind === 'menu' ? exit.kind : 'no-os',
    status: kernel || exit?.kind === 'menu' ? null : statusOf(events),
    kernel: kernel ? { ...kernel.image.volume.ref, path: kernel.image.path } : null,
    args: kernel?.commandLine ?? null,
    watchdog: loaderWatchdog ?? null,
    loaderDevicePartUuid: uuid ? fromUtf16(uuid) : null,
    initrd: kernel?.initrd ?? null,
    deviceTree: kernel?.deviceTree ?? null,
    system: started?.system?.name ?? null,
    root: started?.rootOwner ?? null,
    engine: consoles.length > 0 ? 'binary' : 'model',
    console: consoles.length > 0 ? consoles.join('') : null,
    events,
  };
  for (const scheme of SCHEMES) Object.assign(boot, scheme.record?.(board, boot));
  return boot;
}
