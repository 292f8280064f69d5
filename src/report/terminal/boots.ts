import type { BoardSpec } from '../../board/board.js';
import type { Boot } from '../../board/timeline.js';
import { explainBoot, headline } from '../explain.js';
import type { Page } from './page.js';

export function showMachine(page: Page, { firmware: { profile, arch, secureBoot, chosenBecause } }: BoardSpec): void {
  const why = chosenBecause ? ` (the default for ${arch} with device trees)` : '';
  page.say(`Firmware ${profile.name}${why} on ${arch}, Secure Boot ${secureBoot ? 'on' : 'off'}.`, 0, 'dim');
}

export function showBoot(page: Page, boot: Boot, indent = 0): void {
  page.say(headline(boot), indent, boot.outcome === 'no-os' ? 'bad' : 'bold');
  for (const sentence of explainBoot(boot)) page.say(sentence, indent + 2);
}
