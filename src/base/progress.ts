// One line on the terminal for work that takes a while: how much is done, and how long the rest will take.
import { SECOND } from './units.js';

const WIDTH = 79;
const QUIET_FOR = SECOND;
const REDRAW_EVERY = 100;
const CLEAR_LINE = '\r\x1b[K';

interface Terminal {
  readonly isTTY?: boolean;
  readonly columns?: number;
  write(text: string): unknown;
}

export interface Progress {
  /** `done` runs from 0 to 1, where the end is known. Cheap enough to call for every piece of work. */
  update(done: number | undefined, detail?: string): void;
  /** Wipes the line. */
  end(): void;
}

let findTerminal: (() => Terminal) | undefined;

/** For the command line; the library stays silent. It takes a function because opening a stream slows the start. */
export function showProgressOn(terminal: () => Terminal): void {
  findTerminal = terminal;
}

function formatTimeLeft(milliseconds: number): string {
  const seconds = Math.ceil(milliseconds / SECOND);
  if (seconds < 100) return `${seconds} s`;
  return seconds < 6000 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

export function startProgress(label: string, now = Date.now): Progress {
  const started = now();
  let due = started + QUIET_FOR;
  let drawnOn: Terminal | undefined;
  return {
    update(done, detail) {
      const time = now();
      if (time < due) return;
      due = time + REDRAW_EVERY;
      const terminal = findTerminal?.();
      if (!terminal?.isTTY || process.env.TERM === 'dumb') return;
      const left = done && done < 1 && `about ${formatTimeLeft(((time - started) * (1 - done)) / done)} left`;
      const state = [done !== undefined && `${Math.floor(100 * Math.min(done, 1))}%`, detail, left]
        .filter(Boolean)
        .join(', ');
      // A line that wraps cannot be drawn over, so it is kept short and to characters of one column.
      const width = Math.min(WIDTH, (terminal.columns || Number.POSITIVE_INFINITY) - 1);
      const line = `${label.slice(0, Math.max(0, width - state.length - 2))}${state && ': '}${state}`;
      terminal.write(CLEAR_LINE + line.replace(/[^ -~\xa1-\u024f]/g, '?').slice(0, width));
      drawnOn = terminal;
    },
    end() {
      drawnOn?.write(CLEAR_LINE);
      drawnOn = undefined;
    },
  };
}
