// Builds dist/, first installing the dependencies if they are missing, as on a fresh clone or a git install.
import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));

function run(command, args, options) {
  // Standard output stays clean for `npm pack --json` and the like.
  const { status } = spawnSync(command, args, { cwd: root, stdio: ['ignore', 2, 2], ...options });
  if (status !== 0) process.exit(status ?? 1);
}

const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const needed = Object.keys({ ...manifest.dependencies, ...manifest.devDependencies });
if (!needed.every((name) => existsSync(join(root, 'node_modules', name, 'package.json')))) {
  // `npm install -g` hands its settings down, and they would send this install elsewhere.
  const handedDown = /^npm_config_(global|prefix|location|dry_run|install_links)$/i;
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !handedDown.test(name)));
  const flags = ['--include=dev', '--ignore-scripts', '--no-audit', '--no-fund'];
  run('npm', ['ci', ...flags], { env, shell: process.platform === 'win32' });
}
rmSync(join(root, 'dist'), { recursive: true, force: true });
run(process.execPath, [join(root, 'node_modules/typescript/bin/tsc')]);
run(process.execPath, [
  join(root, 'node_modules/assemblyscript/bin/asc.js'),
  ...['src/cpu/wasm/run.as.ts', '--outFile', 'dist/cpu/run.wasm', '-O3', '--runtime', 'stub'],
  ...['--importMemory', '--sharedMemory', '--maximumMemory', '65536', '--enable', 'threads'],
]);

await (await import('./bundle/index.mjs')).bundleCommandLine(root);
chmodSync(join(root, manifest.bin.ebgsim), 0o755);
