// A scenario's `explore:`.
import { z } from 'zod';
import { expectation } from './expectation.js';
import { integer, map, name, text, uint32 } from './values.js';

const knownFinding = map({
  invariant: name,
  step: uint32.optional(),
  from: integer(0, Number.MAX_SAFE_INTEGER).optional(),
  to: integer(0, Number.MAX_SAFE_INTEGER).optional(),
  reason: text.optional(),
});

export const exploreSection = map({
  invariants: z
    .record(z.string(), expectation)
    .describe('What must hold, by name, once the device has settled after a cut.'),
  known: z.array(knownFinding).describe('Findings that do not fail the search.'),
}).partial();

export type KnownFinding = z.output<typeof knownFinding>;
