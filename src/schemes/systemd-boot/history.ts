// What past boots say about tries, rollbacks and blessings.
import { type Boot, lastEventOf } from '../../board/timeline.js';
import type { EntryRef } from '../../bootloader/entry-events.js';
import type { BootHistory, Rollbacks } from '../scheme.js';
import { parseCounter, withoutCounter } from './counter.js';
import { fileNameOf, identityOf } from './entries.js';
import { compareVersions } from './order.js';
import { entryNames } from './state.js';

const triesLeft = ({ path }: EntryRef): number | undefined => parseCounter(path)?.left;

/** An entry is rolled back once the loader has passed it over for having no tries left. */
class EntryRollbacks implements Rollbacks {
  private readonly rolledBack = new Set<string>();

  /** systemd-sysupdate leaves a bad entry as it is. */
  install(): void {}

  boot({ events, entry, outcome }: Boot): boolean {
    const listed = events.flatMap((event) =>
      event.type === 'entry-taken' || event.type === 'entry-passed-over' ? event : [],
    );
    const bad = listed.filter((event) => triesLeft(event.entry) === 0);
    const stillBad = new Set(bad.map((event) => identityOf(event.entry)));
    // One that is gone, or has been given new tries, is forgotten.
    for (const identity of this.rolledBack)
      if (listed.length > 0 && !stillBad.has(identity)) this.rolledBack.delete(identity);
    const comesBack =
      outcome === 'started' && !!entry && triesLeft(entry) === 0 && this.rolledBack.has(identityOf(entry));
    for (const event of bad) if (event.type === 'entry-passed-over') this.rolledBack.add(identityOf(event.entry));
    return comesBack;
  }

  get any(): boolean {
    return this.rolledBack.size > 0;
  }

  fingerprint(): string {
    return JSON.stringify([...this.rolledBack].sort());
  }
}

function honoursConfirmation(confirmed: Boot, now: Boot): boolean {
  if (!confirmed.entry || !now.entry) return now.system === confirmed.system;
  if (identityOf(now.entry) === identityOf(confirmed.entry)) return now.system === confirmed.system;
  const [earlier, later] = [confirmed, now].map((boot) => lastEventOf(boot, 'entry-taken')?.version ?? '') as [
    string,
    string,
  ];
  const byName = compareVersions(withoutCounter(fileNameOf(now.entry)), withoutCounter(fileNameOf(confirmed.entry)));
  return (compareVersions(later, earlier) || byName) > 0;
}

export const history: BootHistory = {
  nameChoice: (boot) => (boot?.entry ? `entry ${withoutCounter(fileNameOf(boot.entry))}` : undefined),
  whyNothingBoots(boot) {
    if (lastEventOf(boot, 'no-entries')) return 'the loader finds no entry';
    if (boot?.outcome === 'menu') return 'the loader waits in its menu';
    return boot?.outcome === 'firmware-menu'
      ? 'the firmware waits in its menu, as the loader asks when it finds no entry'
      : undefined;
  },
  followRollbacks: () => new EntryRollbacks(),
  // An entry with no tries left still counts those done.
  fingerprint: ({ events }) => JSON.stringify(events).replace(/\+0-\d+/g, '+0'),
  entries: entryNames,
  honoursConfirmation,
};
