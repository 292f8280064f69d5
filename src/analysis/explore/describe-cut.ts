// A cut in plain words.

import { grouped, unique } from '../../base/text.js';
import type { Device, Recording } from '../../device/device.js';
import type { Purpose } from '../../disk/disk.js';
import type { Cut } from '../../disk/write-log.js';
import { schemeOf } from '../../schemes/index.js';

const purposesOf = ({ entries }: Recording, from: number, to: number): Purpose[] =>
  entries.flatMap((entry) =>
    entry.kind !== 'flush' && entry.at < to && entry.at + entry.sectors >= from ? [entry.purpose] : [],
  );

export const subjectsWritten = (recording: Recording, from: number, to: number): string[] =>
  unique(purposesOf(recording, from, to).flatMap(({ subject, part }) => (part === 'dirty flag' ? [] : subject)));

/** When the power must fail, and how likely that is. */
export function describeWindow({ sectors }: Recording, { after, torn, lost }: Cut, to: number): string {
  if (sectors === 0 || after > sectors) return 'the power fails after the step has finished';
  const range = after === to ? `sector ${grouped(to)}` : `one of sectors ${grouped(after)} to ${grouped(to)}`;
  const place = `the power fails after ${range} of the ${grouped(sectors)} that the step writes`;
  if (torn || lost)
    return `${place}, and ${torn ? 'the next sector is torn' : 'the drive has stored them out of order'}`;
  const percent = (100 * (to - after + 1)) / sectors;
  const share = percent < 1 ? 'under 1' : percent > 99 && percent < 100 ? 'over 99' : Math.round(percent);
  return `${place} (${share}% of them)${to === sectors ? ', or just after the step' : ''}`;
}

/** What the sectors from `from` to `to` belong to. */
export function describeWriting(recording: Recording, from: number, to: number): string {
  const purposes = purposesOf(recording, from, to);
  const subjects = unique(purposes.map(({ subject }) => subject)).map((subject) => {
    const parts = unique(purposes.filter((purpose) => purpose.subject === subject).map(({ part }) => part));
    return `${subject} (${parts.join(', ')})`;
  });
  return subjects.join('; ') || 'nothing yet: any changes are still in the page cache';
}

/** The envs after each of these cuts, and any payload that the first one leaves half written. */
export function describeDisk(device: Device, recording: Recording, cuts: readonly [Cut, ...Cut[]]): string {
  const states = new Map<string, string[]>();
  for (const cut of cuts) {
    device.cut(recording, cut);
    for (const [name, state] of schemeOf(device.board).describeState(device.board)) {
      states.set(name, unique([...(states.get(name) ?? []), state]));
    }
  }
  const [{ after, lost = [] }] = cuts;
  const writes = recording.entries
    .filter((entry) => entry.kind === 'write')
    .filter(({ purpose }) => purpose.part !== 'dirty flag');
  const isLost = (at: number, sectors: number): boolean => lost.some(([from, to]) => from <= at + sectors && to > at);
  for (const subject of unique(writes.map(({ purpose }) => purpose.subject))) {
    const own = writes.filter(({ purpose }) => purpose.subject === subject);
    const unfinished = own.some(({ at, sectors }) => at + sectors > after || isLost(at, sectors));
    const isEnv = subject.toUpperCase().endsWith(`/${device.board.spec.tools.envFile.toUpperCase()}`);
    const hasData = own.some(({ purpose }) => purpose.part !== 'directory entry');
    if (!isEnv && hasData && unfinished && own.some(({ at }) => at < after)) states.set(subject, ['is partly written']);
  }
  return (
    [...states].map(([name, variants]) => `${name} ${variants.join(' or ')}`).join('; ') || 'there is no env or entry'
  );
}
