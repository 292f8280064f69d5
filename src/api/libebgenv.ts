import { Bytes } from '../base/bytes.js';
import { EnvError, type EnvLibrary, LibEbgEnv } from '../os/libebgenv/libebgenv.js';
import type { ToolVersion } from '../os/libebgenv/tool-versions.js';
import { archOf, toolsOf } from '../scenario/assembly/settings.js';
import { deviceOptions } from '../scenario/schema/device.js';
import { validate } from '../scenario/schema/validate.js';

export interface LibEbgEnvOptions {
  tools?: ToolVersion;
  'config-parts'?: number;
  'user-area'?: number | string;
}

/** libebgenv on the contents of env files, one for each config partition. A write replaces that item of `files`. */
export function createLibEbgEnv(files: Uint8Array[], given: LibEbgEnvOptions = {}): EnvLibrary {
  const options = validate(deviceOptions, given, '.', () => 'createLibEbgEnv');
  const settings = toolsOf(options, [], archOf(options, []));
  return new LibEbgEnv(() => {
    if (files.length !== settings.configParts)
      throw new EnvError(`there are ${files.length} envs, and the library needs exactly ${settings.configParts}`);
    return files.map((file, index) => ({
      read: () => Bytes.of(Buffer.from(file)),
      write(data) {
        files[index] = data.copy();
      },
    }));
  }, settings);
}
