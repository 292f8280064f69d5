// The firmware reads all of a kernel, so no two cuts merge while one that it loads is being overwritten. For a real
// kernel that would be tens of thousands of recoveries with one result. Those are sampled, and the result says so.
import type { Assumption } from '../../../base/assumption.js';
import type { Recording } from '../../../device/device.js';
import type { Segment } from '../types.js';

/** Shorter writes are cut at every sector. */
const FEWEST_SECTORS = 2048;
const SAMPLES = 32;
/** So many narrow ranges in a row must have ended alike first. */
export const STREAK = 8;

export const CUTS_SAMPLED = 'cuts-sampled';

const verdictOf = ({ from, to, cutPoints, outcome, violations }: Segment): string =>
  JSON.stringify([cutPoints / (to - from + 1), outcome, violations]);

export const endAlike = (a: Segment, b: Segment): boolean => verdictOf(a) === verdictOf(b);

/** Extends the segment through its write, as far as samples end like it. `examine` tries one cut. */
export function sampleOnward(
  { entries }: Recording,
  segment: Segment,
  limit: number,
  examine: (after: number) => Segment,
): { segment: Segment; assumption: Assumption } | undefined {
  const write = entries.find(({ at, sectors }) => at < segment.to && segment.to + FEWEST_SECTORS <= at + sectors);
  if (write?.kind !== 'write' || segment.to + FEWEST_SECTORS > limit) return undefined;
  const end = Math.min(limit, write.at + write.sectors);
  const stride = Math.ceil((end - segment.to) / SAMPLES);
  let alike = segment.to;
  let unlike = end + 1;
  while (alike + 1 < unlike) {
    const after = unlike > end ? Math.min(alike + stride, end) : Math.floor((alike + unlike) / 2);
    if (endAlike(examine(after), segment)) alike = after;
    else unlike = after;
  }
  const perCut = segment.cutPoints / (segment.to - segment.from + 1);
  return {
    segment: { ...segment, to: alike, cutPoints: perCut * (alike - segment.from + 1) },
    assumption: {
      code: CUTS_SAMPLED,
      message: `${write.purpose.subject} is overwritten while a boot may still read it. Cuts in it that lie between two samples with the same outcome are taken to have that outcome too.`,
      fix: 'Do not let an update overwrite what the device may boot, or try every cut with --no-merge.',
    },
  };
}
