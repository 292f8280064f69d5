// A cut in plain words.

import { unique } from '../../base/text.js';
import type { Device, Recording } from '../../device/device.js';
import type { Cut } from '../../disk/write-log.js';
import { schemeOf } from '../../schemes/index.js';

/** What the sectors from `from` to `to` belong to. */
export function describeWriting({ entries }: Recording, from: number, to: number): string {
  const purposes = entries.flatMap((entry) =>
    entry.kind !== 'flush' && entry.at < to && entry.at + entry.sectors >= from ? [entry.purpose] : [],
  );
  const subjects = unique(purposes.map(({ subject }) => subject)).map((subject) => {
    const parts = unique(purposes.filter((purpose) => purpose.subject === subject).map(({ part }) => part));
    return `${subject} (${parts.join(', ')})`;
  });
  return subjects.join('; ') || 'nothing yet: the changes are still in the page cache';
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
    if (!isEnv && unfinished && own.some(({ at }) => at < after)) states.set(subject, ['is partly written']);
  }
  return [...states].map(([name, variants]) => `${name} ${variants.join(' or ')}`).join('; ') || 'there is no env';
}
