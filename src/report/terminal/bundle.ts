import type { BundlePart, BundleReport, BundleWrite } from '../../analysis/inspect/bundle-report.js';
import { formatSize } from '../../base/units.js';
import { describeOutcome, explainEvent, isTrouble } from '../explain.js';
import type { Page } from './page.js';

function describeWrite({ name, size, target, path, offset }: BundleWrite): string {
  const where = path ? `${path} on ${target}` : offset > 0 ? `${target} at byte ${offset}` : target;
  return `${name} (${formatSize(size)}) to ${where}`;
}

function showPart(page: Page, part: BundlePart, indent: number): void {
  const item = (tag: string, text: string): Page => page.item(tag.padEnd(9), text, indent);
  if (part.version) item('version', part.version);
  if (part.hardware) item('hardware', part.hardware.join(', '));
  for (const write of part.writes) item('writes', describeWrite(write));
  for (const [key, value] of Object.entries(part.variables)) item('sets', `${key} = ${value}`);
  for (const script of part.scripts) item('runs', script);
  if (part.findsRoot !== null) item('root', part.findsRoot ? 'the kernel finds it' : 'the kernel does not find it');
  else if (part.writes.length > 0) item('root', 'not checked');
}

export function showBundle(page: Page, { path, signers, accepted, parts, next }: BundleReport): void {
  const verdict =
    accepted === null
      ? ', by itself: give an image to try it on a device'
      : accepted
        ? ': this device accepts it'
        : ': this device refuses it';
  page.say(`Bundle ${path}${verdict}`, 0, accepted === false ? 'bad' : 'bold');
  const signature = !signers
    ? 'none'
    : signers.length > 0
      ? `by ${signers.join(' and ')}`
      : 'not CMS, such as plain RSA';
  page.item('signature', signature, 2);
  for (const part of parts) {
    const scope = [part.board && `board ${part.board}`, part.select && `selection ${part.select}`].filter(Boolean);
    if (parts.length > 1) page.say(`For ${scope.join(', ') || 'any other board'}:`, 2);
    else if (scope.length > 0) page.item('for      ', scope.join(', '), 2);
    showPart(page, part, parts.length > 1 ? 4 : 2);
  }
  if (!next) return;
  page.item('next boot', describeOutcome(next), 2);
  for (const sentence of next.events.filter(isTrouble).flatMap(explainEvent)) page.say(sentence, 12);
}
