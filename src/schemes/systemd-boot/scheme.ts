// systemd-boot with boot counting, updated through systemd-sysupdate and systemd-bless-boot.
import { runCommand } from '../../os/tools/command.js';
import type { BootScheme } from '../scheme.js';
import { advice } from './advice.js';
import { confirmBoot } from './bless.js';
import { checkEntries } from './check.js';
import { history } from './history.js';
import { runSystemdBoot } from './loader.js';
import { isSystemdBoot } from './mounted.js';
import { recordBoot } from './record.js';
import { describeState, diagnose, readState, summariseEntries } from './state.js';
import { installSystem } from './sysupdate.js';
import { tools } from './tools.js';

export const systemdBoot: BootScheme = {
  name: 'systemd-boot',
  recognises: isSystemdBoot,
  run: runSystemdBoot,
  record: recordBoot,
  readState,
  describeState,
  install: installSystem,
  confirm: confirmBoot,
  // An entry that is out of tries stands in no update's way.
  acknowledge: () => runCommand('acknowledge', () => {}),
  check: checkEntries,
  entries: summariseEntries,
  diagnose,
  tools,
  history,
  advice,
};
