import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const CLI = join(ROOT, 'dist/cli/main.js');

/** A new directory with these files in it. */
export function scratch(files = {}) {
  const dir = mkdtempSync(join(process.env.EBGSIM_TEST_FOLDER, 'd'));
  const path = (name) => join(dir, name);
  const put = (name, data) => {
    mkdirSync(dirname(path(name)), { recursive: true });
    writeFileSync(path(name), data);
    return path(name);
  };
  for (const [name, data] of Object.entries(files)) put(name, data);
  const ebgsim = (args, options = {}) => {
    const words = typeof args === 'string' ? args.split(' ') : args;
    const result = spawnSync(process.execPath, [CLI, ...words], {
      cwd: dir,
      encoding: 'utf8',
      maxBuffer: 1 << 28,
      ...options,
    });
    return {
      status: result.status,
      stdout: result.stdout,
      stderr: result.stderr,
      json: () => JSON.parse(result.stdout),
    };
  };
  return { dir, path, put, ebgsim };
}
