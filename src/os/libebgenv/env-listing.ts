// bg_printenv's output. Scripts parse it, so it is the real tool's to the byte.
import { type Env, ustateName } from '../../bootloader/env.js';
import { decodeUserValue, readUserArea } from '../../bootloader/user-variables.js';
import { readEnvText } from './env-access.js';

interface Field {
  readonly heading: string;
  readonly raw: (env: Env) => string | number;
  readonly readable?: (env: Env) => string;
}

const FIELDS: Record<string, Field> = {
  in_progress: {
    heading: 'in_progress',
    raw: (env) => env.inProgress,
    readable: (env) => (env.inProgress ? 'yes' : 'no'),
  },
  revision: { heading: 'revision', raw: (env) => env.revision },
  kernel: { heading: 'kernel', raw: (env) => readEnvText(env, 'kernel') },
  kernelargs: { heading: 'kernelargs', raw: (env) => readEnvText(env, 'args') },
  watchdog_timeout: {
    heading: 'watchdog timeout',
    raw: (env) => env.watchdog,
    readable: (env) => `${env.watchdog} seconds`,
  },
  ustate: {
    heading: 'ustate',
    raw: (env) => env.ustate,
    readable: (env) => `${env.ustate} (${ustateName(env.ustate)})`,
  },
};

export const FIELD_NAMES = [...Object.keys(FIELDS), 'user'];

export function listEnv(env: Env, fields: readonly string[] = FIELD_NAMES, raw = false): string {
  const lines = Object.entries(FIELDS)
    .filter(([name]) => fields.includes(name))
    .map(([name, field]) =>
      raw
        ? `${name.toUpperCase()}=${field.raw(env)}`
        : `${`${field.heading}:`.padEnd(18)}${(field.readable ?? field.raw)(env)}`,
    );
  if (fields.includes('user')) {
    if (!raw) lines.push('', 'user variables:');
    for (const record of readUserArea(env.user).records) {
      const value = decodeUserValue(record);
      lines.push(record.key + (value === undefined ? ' ( Type is not printable )' : `${raw ? '=' : ' = '}${value}`));
    }
  }
  return (raw ? lines : ['Values:', ...lines, '', '']).map((line) => `${line}\n`).join('');
}

export const listEnvs = (envs: readonly Env[], fields?: readonly string[]): string =>
  envs.map((env, index) => `\n${'-'.repeat(28)}\n Config Partition #${index} ${listEnv(env, fields)}`).join('');
