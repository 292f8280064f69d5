// What a binary did, in events. It is shown where no port explains the run.
import { LIMITS } from '../../base/limits.js';
import { count } from '../../base/text.js';
import type { LoaderEvent } from '../../bootloader/events.js';
import type { Refusal } from '../../firmware/status.js';
import type { ProgramEnd, Remark } from '../../uefi/firmware-calls.js';
import type { Milestone } from './milestone.js';

export const changeEvent = (what: string, refusal: Refusal | undefined): LoaderEvent => ({
  type: 'program-wrote',
  message: `The program ${refusal ? 'cannot' : 'has the firmware'} ${what}${refusal ? `: ${refusal.reason} (${refusal.status})` : ''}.`,
});

export const ABSENT_PROTOCOL = 'protocol-absent';

export const remarkEvent = (what: Remark, guid: string): LoaderEvent =>
  what === 'null-pointer'
    ? {
        type: 'assumption',
        code: 'null-pointer',
        message: 'The program follows a null pointer, and is taken to find zeros there.',
        fix: 'Correct the program, or check this boot on the device itself.',
      }
    : {
        type: 'assumption',
        code: ABSENT_PROTOCOL,
        message: `The program looks for the protocol ${guid}, which the firmware is taken not to have.`,
        fix: 'Check that your firmware lacks it, or that the program does without it in the same way.',
      };

export const unflushedEvent = (file: string): LoaderEvent => ({
  type: 'assumption',
  code: 'write-not-flushed',
  message: `The program writes to ${file} and neither flushes nor closes it. The write is taken to reach the disk, but OVMF can lose it.`,
  fix: 'Have the program close the file.',
});

const stopped = (what: string): LoaderEvent => ({ type: 'program-stopped', message: `The program ${what}.` });

/** For the endings after which the firmware goes on, or the machine resets or stands still. */
export function conclude(ending: ProgramEnd): [Exclude<Milestone, { kind: 'start' }>, ...LoaderEvent[]] {
  switch (ending.kind) {
    case 'returned':
      return [
        { kind: 'returned', status: ending.status },
        ...(ending.code === ending.status ? [] : [stopped(`returns ${ending.code}, which counts as ${ending.status}`)]),
      ];
    case 'reset':
      return [{ kind: 'reset', cause: 'loader' }, stopped('resets the machine')];
    case 'off':
      return [{ kind: 'off' }, stopped('switches the machine off')];
    case 'waits-for-key':
      return [{ kind: 'menu' }, { type: 'menu-waits', message: 'The program waits for a key.' }];
    case 'crashed':
      return [
        { kind: 'reset', cause: 'crash' },
        stopped(`crashes: it ${ending.what}`),
        {
          type: 'assumption',
          code: 'program-crashed',
          message: 'A crash is taken to reset the machine. A real board could also hang, or overlook the fault.',
          fix: 'Correct the program.',
        },
      ];
    case 'hung':
      return [{ kind: 'hung' }, stopped(`hangs: it ${ending.what}`)];
    default:
      return [
        { kind: 'hung' },
        stopped('hangs'),
        {
          type: 'assumption',
          code: 'instruction-limit',
          message: `The program has not ended within ${count(LIMITS.instructions, 'instruction')}, and is taken never to end.`,
          fix: 'If it only needs longer, check this boot with `ebgsim crosscheck`.',
        },
      ];
  }
}
