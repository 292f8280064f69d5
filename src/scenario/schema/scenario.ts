import { z } from 'zod';
import { deviceOptions, system } from './device.js';
import { exploreSection } from './explore.js';
import { step } from './steps.js';
import { map, text } from './values.js';

const optionValues = Object.fromEntries(
  Object.entries(deviceOptions.shape).map(([key, option]) => [key, z.array(option.unwrap()).min(1).optional()]),
);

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

export const scenarioJsonSchema = (): object => z.toJSONSchema(scenarioSchema, { io: 'input', target: 'draft-7' });
