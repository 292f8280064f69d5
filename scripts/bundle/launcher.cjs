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
script.runInThisContext()(require, filename);

// A boot is over before V8's most thorough optimising pays off, unless an image has to be unpacked. The warm-up keeps
// the usual flags, since a cache that was saved under others is ignored. Later versions of Node have other flags.
const unpacks = process.argv.some((argument) => /\.(gz|xz|zst|bz2|lz4)$/.test(argument));
if (require.main === module && process.argv[2] === 'boot' && !unpacks && process.version.startsWith('v20.')) {
  require('node:v8').setFlagsFromString('--no-turbo-inlining --interrupt-budget=200000');
}

module.exports = { script, cachePath };
