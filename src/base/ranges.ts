/** From `start` up to, and not including, `end`. */
export interface Range {
  readonly start: number;
  readonly end: number;
}

export const alignUp = (value: number, unit: number): number => Math.ceil(value / unit) * unit;
export const alignDown = (value: number, unit: number): number => Math.floor(value / unit) * unit;

/** The index of the first of the sorted, disjoint ranges that ends after `position`. */
export function firstEndingAfter(ranges: readonly Range[], position: number): number {
  let low = 0;
  let high = ranges.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((ranges[middle] as Range).end > position) high = middle;
    else low = middle + 1;
  }
  return low;
}

export class RangeSet {
  private readonly ranges: Range[] = [];

  add(start: number, end: number): void {
    if (start >= end) return;
    const first = firstEndingAfter(this.ranges, start - 1);
    const merged = { start, end };
    let count = 0;
    for (let range = this.ranges[first]; range && range.start <= end; range = this.ranges[first + ++count]) {
      if (range.start <= start && range.end >= end) return;
      merged.start = Math.min(merged.start, range.start);
      merged.end = Math.max(merged.end, range.end);
    }
    this.ranges.splice(first, count, merged);
  }

  /** The parts of the set that lie between `start` and `end`. */
  within(start: number, end: number): Range[] {
    const parts: Range[] = [];
    let index = firstEndingAfter(this.ranges, start);
    for (let range = this.ranges[index]; range && range.start < end; range = this.ranges[++index]) {
      parts.push({ start: Math.max(start, range.start), end: Math.min(end, range.end) });
    }
    return parts;
  }
}
