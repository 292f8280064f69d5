// Rewrites the files that are made from the code. A test fails when one of them is out of date.
import { readFileSync, writeFileSync } from 'node:fs';
import { deviceMachine } from '../dist/device/machine.js';
import { statechart } from '../dist/report/statechart.js';
import { scenarioJsonSchema } from '../dist/scenario/schema/scenario.js';

const at = (path) => new URL(`../${path}`, import.meta.url);

writeFileSync(at('scenario.schema.json'), `${JSON.stringify(scenarioJsonSchema(), null, 2)}\n`);

const architecture = at('docs/architecture.md');
writeFileSync(
  architecture,
  readFileSync(architecture, 'utf8').replace(/(?<=```mermaid\n)[^`]*/, statechart(deviceMachine)),
);
