// From a scenario's `on-boot` and `commands` to what each system runs.

import { relative } from 'node:path';
import { InputError } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import type { BoardSpec, UserSpace } from '../../board/board.js';
import { readSmallFile } from '../../disk/host-files.js';
import type { Script } from '../../shell/requests.js';
import type { HostPath } from '../loading/host-path.js';
import { readAs } from '../loading/read-as.js';
import type { Scenario } from '../scenario.js';
import type { DeviceOptions } from '../schema/device.js';

export function readScript({ hostPath }: HostPath, args: readonly string[] = []): Script {
  const text = readAs(hostPath, ['script'], () => {
    const content = readSmallFile(hostPath, LIMITS.scenarioBytes).toString();
    if (!content.includes('\0') && !content.startsWith('\ufeff')) return content;
    throw new InputError(`${hostPath}: a shell cannot run it; save it as UTF-8 with no byte-order mark`);
  });
  const name = relative('.', hostPath);
  return { name: name.startsWith('..') ? hostPath : name, text, args };
}

type Given = Pick<DeviceOptions, 'on-boot' | 'commands'>;

function userSpace({ 'on-boot': onBoot, commands = {} }: Given, base?: UserSpace): UserSpace {
  const answers = Object.entries(commands).map(([line, answer]) => {
    const { exit = 0, stdout = '', stderr = '' } = answer ?? {};
    // Programs are known by their name, wherever they are installed.
    const key = line
      .trim()
      .replace(/^\S*\//, '')
      .replace(/\s+/g, ' ');
    return [key, { exit, stdout: stdout.replace(/[^\n]$/, '$&\n'), stderr: stderr.replace(/[^\n]$/, '$&\n') }] as const;
  });
  return {
    onBoot: onBoot ? readScript(onBoot) : base?.onBoot,
    commands: new Map([...(base?.commands ?? []), ...answers]),
  };
}

export function userSpacesOf(options: DeviceOptions, systems: Scenario['systems']): BoardSpec['userSpaceOf'] {
  const usual = userSpace(options);
  const own = new Map(Object.entries(systems).map(([name, given]) => [name, userSpace(given ?? {}, usual)]));
  return (name) => own.get(name ?? '') ?? usual;
}
