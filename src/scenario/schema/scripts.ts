// The keys that concern the user's own scripts.
import { z } from 'zod';
import { hostPath, integer, map, text } from './values.js';

const answer = map({ exit: integer(0, 255), stdout: text, stderr: text }).partial();

/** Of a system and, as the default for every system, of the device. */
export const userSpaceShape = {
  'on-boot': hostPath.describe('A shell script that runs each time the system is up.'),
  commands: z
    .record(z.string(), answer.nullable())
    .describe('What other programs answer, by the start of their command line.'),
};

export const scriptCall = z.union([hostPath, map({ file: hostPath, args: z.array(text).optional() })]);
