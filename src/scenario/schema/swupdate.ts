// The keys that concern SWUpdate.
import { z } from 'zod';
import { SWUPDATE_VERSIONS } from '../../os/swupdate/versions.js';
import { hostPath, name, version } from './values.js';

/** YAML would turn 1.0 into 1, which is another revision. */
const exactText = z.string({ error: 'must be in quotes' });

/** Of a system, or of the device for all of its systems. Without them, the running root has the say. */
export const bundleShape = {
  select: z
    .string()
    .regex(/^[^,]+,[^,]+$/, 'must be SET,MODE')
    .describe('As swupdate -e. Default: the one that spares the running slot.'),
  board: name.describe('Default: from /etc/hwrevision.'),
  'hardware-revision': exactText.min(1).describe('Default: from /etc/hwrevision.'),
  certificate: z
    .union([z.literal(false), hostPath])
    .describe('The certificates or the RSA key that SWUpdate trusts, or false. Default: as /etc/swupdate.cfg says.'),
  'installed-versions': z.record(z.string(), exactText).describe('By component. Default: from /etc/sw-versions.'),
  'pre-install': hostPath.describe('A shell script that runs as if the update had it as a preinstall script.'),
};

/** Of a device. */
export const swupdateShape = {
  swupdate: version(SWUPDATE_VERSIONS).describe('Default: read from the running root, else 2022.12.'),
  ...bundleShape,
};
