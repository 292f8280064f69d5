import { scenarioJsonSchema } from '../../scenario/schema/scenario.js';
import { EXIT, printJson } from '../output.js';

export function run(): number {
  printJson({ json: true }, scenarioJsonSchema());
  return EXIT.ok;
}
