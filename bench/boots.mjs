// Prints how many boots a second go through the state machine, from power-on until the system is running.
// usage: boots.mjs IMAGE [DB] [--forget]
// With --forget no run is remembered, so the loader's machine code runs at every boot.
import assert from 'node:assert/strict';
import { Device } from '../dist/device/device.js';
import { assemble } from '../dist/scenario/assembly/assemble.js';
import { runsOf } from '../dist/schemes/binary/run.js';

const forget = process.argv.includes('--forget');
const [image, db] = process.argv.slice(2).filter((argument) => argument !== '--forget');
const { spec } = await assemble({ image: { hostPath: image }, db: db && { hostPath: db } }, {}, true);
const device = new Device(spec);
const rewind = device.board.snapshot();

/** Four boots: the update goes on trial, it fails, and two more change nothing. */
function round() {
  rewind();
  for (let boot = 0; boot < 4; boot++) {
    device.board.log.clear();
    if (forget) runsOf(device.board).forget();
    device.signal('power-cycle');
    assert.equal(device.board.log.sectors > 0, boot < 2);
    assert.equal(device.lastBoot.kernel.partition, boot === 0 ? 3 : 2);
    assert.equal(device.lastBoot.engine, 'binary');
    assert.equal(device.state, 'running');
  }
}

function measure(milliseconds) {
  const start = performance.now();
  let boots = 0;
  for (; performance.now() - start < milliseconds; boots += 4) round();
  return (1000 * boots) / (performance.now() - start);
}

measure(forget ? 8000 : 1000);
console.log(measure(3000));
