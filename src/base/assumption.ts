/** Something that we could not read or check, and that might change the result. */
export interface Assumption {
  /** Stable, such as `root-unchecked`. */
  readonly code: string;
  /** What was taken for granted. */
  readonly message: string;
  /** How to remove it. */
  readonly fix: string;
}

/** Each once, in the order in which they were first made. */
export const uniqueAssumptions = (all: Iterable<Assumption>): Assumption[] => [
  ...new Map(Array.from(all, ({ code, message, fix }) => [code + message, { code, message, fix }])).values(),
];
