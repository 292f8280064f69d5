// A scenario's `explore:`, and the file of `--known`.
import { z } from 'zod';
import { DEVICE_STATES } from '../../device/device.js';
import { expectation } from './expectation.js';
import { step } from './steps.js';
import { flag, integer, map, name, oneOf, text, uint32 } from './values.js';

const knownFinding = map({
  invariant: name,
  cycle: text.optional(),
  step: uint32.optional(),
  written: z.array(text).optional().describe('The files and images that the cut may fall into.'),
  state: oneOf(DEVICE_STATES).optional().describe('How the device ends.'),
  cuts: uint32.optional().describe('How many cuts it takes.'),
  fault: oneOf(['none', 'torn', 'reordered']).optional(),
  from: integer(0, Number.MAX_SAFE_INTEGER).optional(),
  to: integer(0, Number.MAX_SAFE_INTEGER).optional(),
  reason: text.optional(),
});

const known = z.array(knownFinding).describe('Findings that do not fail the search.');

export const knownFile = map({ known });

export const exploreSection = map({
  invariants: z
    .record(z.string(), expectation)
    .describe('What must hold, by name, once the device has settled after a cut.'),
  known,
  'life-cycles': z
    .record(z.string(), z.array(step))
    .describe('More lists of steps to cut, by name. Each starts with the device as it is new.'),
  'run-life-cycles': flag.describe('`run` takes the life cycles too, without cuts.'),
}).partial();

export type KnownFinding = z.output<typeof knownFinding>;
