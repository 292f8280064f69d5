import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { constants } from 'node:os';
import { delimiter, join, resolve } from 'node:path';
import { quoteWord } from '../../base/shell-words.js';
import { changeImages } from '../../disk/change-image.js';
import { onFile, withTemporaryFolder } from '../../disk/host-files.js';
import { openImage } from '../../disk/image-file.js';
import type { DeviceOptions } from '../../scenario/schema/device.js';
import { warn } from '../given-files.js';
import { packageFile } from '../package-files.js';

/** The device options that the tools depend on. */
const PASSED_ON = ['loader', 'tools', 'arch', 'config-parts', 'user-area', 'env-file', 'sector-size'] as const;
const SIGNALS = ['SIGINT', 'SIGTERM'] as const;

function writeShims(folder: string, images: readonly string[], options: DeviceOptions): void {
  const main = packageFile('dist/cli/main.js');
  const ours = [
    ...images.map((path) => `--image=${resolve(path)}`),
    ...PASSED_ON.flatMap((key) => (key in options ? `--${key}=${options[key]}` : [])),
  ];
  for (const command of ['setenv', 'printenv']) {
    // Without the --, Node would take --env-file as its own.
    const line = [process.execPath, '--', main, command, ...ours].map(quoteWord).join(' ');
    writeFileSync(join(folder, `bg_${command}`), `#!/bin/sh\nexec ${line} "$@"\n`, { mode: 0o755 });
  }
}

/** The exit status is the command's own. */
export async function run(
  [program = '', ...args]: string[],
  { image: images }: { image: string[] },
  options: DeviceOptions,
): Promise<number> {
  await changeImages(images, warn, async () => {
    for (const path of images) await openImage(path, options['sector-size']);
  });
  return withTemporaryFolder(async (folder) => {
    onFile(folder, 'write', () => writeShims(folder, images, options));
    const child = spawn(program, args, {
      stdio: 'inherit',
      env: { ...process.env, PATH: `${folder}${delimiter}${process.env.PATH ?? ''}` },
    });
    for (const signal of SIGNALS) process.on(signal, () => child.kill(signal));
    const [code, signal] = (await once(child, 'exit').catch((error: unknown) =>
      onFile(program, 'run', () => {
        throw error;
      }),
    )) as [number | null, NodeJS.Signals];
    return code ?? 128 + constants.signals[signal];
  });
}
