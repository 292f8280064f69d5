// Runs one command, and then saves the code that V8 compiled for it.
const { writeFileSync } = require('node:fs');
const { script, cachePath } = require('../../dist/cli/main.js');

process.on('exit', () => writeFileSync(cachePath, script.createCachedData()));
