// The keys that concern SWUpdate.
import { z } from 'zod';
import { SWUPDATE_VERSIONS } from '../../os/swupdate/env-backend.js';
import { name, version } from './values.js';

/** Of a device. */
export const swupdateShape = { swupdate: version(SWUPDATE_VERSIONS) };

/** Of a system that comes as a bundle. */
export const bundleShape = {
  select: z
    .string()
    .regex(/^[^,]+,[^,]+$/, 'must be SET,MODE')
    .describe('As swupdate -e.'),
  board: name,
};
