#!/usr/bin/env node
// Starts the bundled command line from V8's code cache. Another version of Node ignores the cache and compiles as usual.
const { existsSync, readFileSync } = require('node:fs');
const { join } = require('node:path');
const { Script } = require('node:vm');

const filename = join(__dirname, 'commands.js');
// A search runs far more of the code, and every other command would pay for loading that.
const cachePath = `${filename}${process.argv[2] === 'explore' ? '.explore' : ''}.cache`;
const cachedData = existsSync(cachePath) ? readFileSync(cachePath) : undefined;
const script = new Script(readFileSync(filename, 'latin1'), { filename, cachedData });

// The bundle names these at its top, and most commands never call them.
const SLOW_TO_LOAD = /^node:(child_process|crypto|zlib)$/;
const requireLazily = (name) =>
  SLOW_TO_LOAD.test(name) ? new Proxy({}, { get: (_empty, key) => require(name)[key] }) : require(name);
script.runInThisContext()(requireLazily, filename);

// A search of single cuts is over before V8's most thorough optimising pays off, unless something has to be unpacked. The
// warm-up keeps the usual flags, since a cache that was saved under others is ignored. Later versions of Node have other
// flags.
const [command, ...args] = process.argv.slice(2);
const MAY_TAKE_LONG = /\.(gz|xz|zst|bz2|lz4|bmap|swu|ya?ml|json)$|^--(cuts|depth|no-merge)/;
const isShort = command === 'explore' && args.length > 0 && !args.some((word) => MAY_TAKE_LONG.test(word));
if (require.main === module && isShort && process.version.startsWith('v20.')) {
  require('node:v8').setFlagsFromString('--no-turbo-inlining');
}

module.exports = { script, cachePath };
