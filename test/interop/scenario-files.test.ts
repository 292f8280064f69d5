// The binary files beside the stored scenarios. EBGSIM_UPDATE=1 writes them anew.
import { writeFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { buildSignatureLists } from '../../src/formats/signature-list.js';
import { testKeyEntry } from '../../src/scenario/assembly/keys.js';
import { ebgImage } from '../support/devices.js';
import { scratch } from '../support/files.js';
import { compileDeviceTree, read, tool } from './tools.js';

const compile = (name) => tool('dtc', ['-q', '-@', '-I', 'dts', '-O', 'dtb', `scenarios/device-trees/${name}`]);
const COMMAND_LINE = 'cip.abrootfs_root_options=target-image-uuid=00000000-0000-4000-8000-000000000002';

function keyOverlay() {
  const folder = scratch();
  folder.put('key.esl', buildSignatureLists([testKeyEntry('vendor')]));
  return read(
    compileDeviceTree(folder, 'key.dtbo', '/plugin/; &{/} { signature { capsule-key = /incbin/("key.esl"); }; };'),
  );
}

it.each([
  ['device-trees/board.dtb', compile('board.dts')],
  ['device-trees/sensor.dtbo', compile('sensor.dtso')],
  ['device-trees/update.efi', ebgImage(COMMAND_LINE, { '.dtb-1': compile('board.dts') }, 'aa64').read()],
  ['capsules/key.dtbo', keyOverlay()],
])('scenarios/%s is what its source makes', (name, made) => {
  if (process.env.EBGSIM_UPDATE) writeFileSync(`scenarios/${name}`, made);
  expect(read(`scenarios/${name}`).equals(made)).toBe(true);
});
