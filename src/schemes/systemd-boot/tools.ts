import type { Tools } from '../../board/scripts.js';
import { blessBoot } from './bless.js';
import { bootctl } from './bootctl.js';

export const tools: Tools = { bootctl, 'systemd-bless-boot': blessBoot };
