// Preloaded into a real ebgsim process, to make things happen at an exact point and not at a lucky moment.
// INTERFERE is "WHAT N": at the Nth write to a file, WHAT is a signal that it sends itself, or "pause" until its
// standard input ends. "report" says when it first finds the lock taken.
const fs = require('node:fs');
const { Server } = require('node:net');

const [what, nth] = process.env.INTERFERE.split(' ');
const { writeSync } = fs;
let writes = 0;

fs.writeSync = (descriptor, ...rest) => {
  if (descriptor > 2 && ++writes === Number(nth)) {
    if (what === 'pause') {
      writeSync(1, 'paused\n');
      fs.readFileSync(0);
    } else process.kill(process.pid, what);
  }
  return writeSync(descriptor, ...rest);
};

const { emit } = Server.prototype;
Server.prototype.emit = function (event, ...rest) {
  if (what === 'report' && event === 'error') writeSync(1, 'waiting\n');
  return emit.call(this, event, ...rest);
};
