import type { Comparison } from '../../analysis/crosscheck/crosscheck.js';
import { lastEventOf } from '../../board/timeline.js';
import { describeValue } from '../../scenario/running/describe.js';
import { describeOutcome } from '../explain.js';
import type { Page } from './page.js';

export function showComparison(
  page: Page,
  number: number,
  { agrees, compared, differences, ours, real }: Comparison,
): void {
  page.item(agrees ? 'AGREE ' : 'DIFFER', `boot ${number}: ${describeOutcome(ours)}`, 2, agrees ? 'good' : 'bad');
  page.say(
    `Compared${real.loaderVersion ? ` with EFI Boot Guard ${real.loaderVersion}` : ''}: ${compared.join('; ')}.`,
    9,
    'dim',
  );
  for (const { what, ours: mine, real: theirs } of differences) {
    page.say(what, 9, 'bold').item('ebgsim', describeValue(mine), 11).item('QEMU  ', describeValue(theirs), 11);
  }
  const simulated = lastEventOf(ours, 'loader-started')?.version;
  if (simulated && real.loaderVersion && simulated !== real.loaderVersion) {
    page.item('warning:', `We simulated ${simulated}, and the real loader is ${real.loaderVersion}.`, 9, 'warn');
  }
}
