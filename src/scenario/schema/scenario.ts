import { z } from 'zod';
import { deviceOptions, system } from './device.js';
import { expectation } from './expectation.js';
import { step } from './steps.js';
import { integer, map, name, text, uint32 } from './values.js';

const optionValues = Object.fromEntries(
  Object.entries(deviceOptions.shape).map(([key, option]) => [key, z.array(option.unwrap()).min(1).optional()]),
);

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

export const systems = z.record(z.string().regex(/^[^\p{Cc}]{1,200}$/u), system.nullable());

export const scenarioSchema = map({
  $schema: z.string().optional(),
  name: text.optional(),
  description: text.optional(),
  device: deviceOptions.optional(),
  matrix: map(optionValues)
    .optional()
    .describe('Device options with several values. The scenario runs for each combination.'),
  systems: systems.optional(),
  steps: z.array(step),
  explore: exploreSection.optional(),
}).meta({ title: 'ebgsim scenario' });

export type ScenarioData = z.output<typeof scenarioSchema>;
export type KnownFinding = z.output<typeof knownFinding>;

export const scenarioJsonSchema = (): object => z.toJSONSchema(scenarioSchema, { io: 'input', target: 'draft-7' });
