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

module.exports = { script, cachePath };
