// systemd-boot with boot counting, updated through systemd-sysupdate and systemd-bless-boot.
import { runCommand } from '../../os/command.js';
import type { BootScheme } from '../scheme.js';
import { blessBoot, confirmBoot } from './bless.js';
import { bootctl } from './bootctl.js';
import { history } from './history.js';
import { runLoader } from './loader.js';
import { isSystemdBoot } from './mounted.js';
import { recordBoot } from './record.js';
import { describeState, readState } from './state.js';
import { installSystem } from './sysupdate.js';

export const systemdBoot: BootScheme = {
  name: 'systemd-boot',
  recognises: isSystemdBoot,
  run: runLoader,
  record: recordBoot,
  readState,
  describeState,
  install: installSystem,
  confirm: confirmBoot,
  // An entry that is out of tries stands in no update's way.
  acknowledge: () => runCommand('acknowledge', () => {}),
  check: () => [],
  tools: { bootctl, 'systemd-bless-boot': blessBoot },
  history,
};
