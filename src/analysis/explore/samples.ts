// Cuts that are worse than a clean prefix of the log. There are too many to try them all, so they are drawn by seed.
import { seededBytes } from '../../base/checksums.js';
import type { Recording } from '../../device/device.js';
import type { Cut, DiskWrite, LogEntry } from '../../disk/write-log.js';
import type { CutOptions } from './types.js';

/** A whole number from 0 up to, and not including, its argument. */
type Draw = (bound: number) => number;

function seededDraw(seed: string): Draw {
  let counter = 0;
  return (bound) => Math.floor((seededBytes(`${seed}/${counter++}`, 6).readUIntLE(0, 6) / 2 ** 48) * bound);
}

const isWrite = (entry: LogEntry): entry is DiskWrite => entry.kind === 'write';

/** Requests are drawn before sectors, so that a large payload does not take all the samples. */
function drawCut(writes: readonly DiskWrite[], draw: Draw): { write: DiskWrite; done: number } {
  const parts = [...new Set(writes.map(({ purpose }) => purpose.subject + purpose.part))];
  const part = parts[draw(parts.length)];
  const alike = writes.filter(({ purpose }) => purpose.subject + purpose.part === part);
  const write = alike[draw(alike.length)] as DiskWrite;
  return { write, done: draw(write.sectors) };
}

function tornCuts({ entries }: Recording, amount: number, draw: Draw): Cut[] {
  const writes = entries.filter(isWrite);
  return Array.from({ length: writes.length > 0 ? amount : 0 }, () => {
    const { write, done } = drawCut(writes, draw);
    return { after: write.at + done, torn: 1 + draw(write.disk.sectorSize - 1) };
  });
}

/** A drive may store what it got since the last flush in any order, so at a cut any of that may be missing. */
function reorderedCuts({ entries }: Recording, amount: number, draw: Draw): Cut[] {
  const writes = entries.filter(isWrite);
  return Array.from({ length: writes.length > 0 ? amount : 0 }, (): Cut[] => {
    const { write, done } = drawCut(writes, draw);
    const after = write.at + done + 1;
    const flushed =
      entries.findLast((entry) => entry.kind === 'flush' && entry.disk === write.disk && entry.at < after)?.at ?? 0;
    const cached = writes.filter(({ disk, at }) => disk === write.disk && at >= flushed && at < after - 1);
    const lost = Array.from({ length: cached.length > 0 ? 1 + draw(3) : 0 }, (): [number, number] => {
      const victim = drawCut(cached, draw).write;
      const end = Math.min(victim.at + victim.sectors, after - 1);
      return [draw(2) === 0 ? victim.at + 1 : victim.at + 1 + draw(end - victim.at), end];
    });
    return lost.length > 0 ? [{ after, lost }] : [];
  }).flat();
}

/** `place` names the step, so that each gets other samples. */
export function sampleCuts(recording: Recording, { torn, reorder, seed }: CutOptions, place: string): Cut[] {
  if (torn + reorder === 0) return [];
  const draw = seededDraw(`${seed}/${place}`);
  return [...tornCuts(recording, torn, draw), ...reorderedCuts(recording, reorder, draw)];
}
