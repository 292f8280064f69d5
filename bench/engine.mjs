// Boots in which Debian's loader runs as machine code every time.

import { fileURLToPath } from 'node:url';
import { grouped } from './figures.mjs';

const BOOTS = fileURLToPath(new URL('boots.mjs', import.meta.url));

export async function run({ images, qemuSeconds, timed, row }) {
  const rate = timed([BOOTS, images.small, '--forget']).result;
  const speed = rate * qemuSeconds;
  const figure = `${grouped(rate)} a second, ${grouped(speed)} x QEMU`;
  row('Boots with the binary, nothing remembered', figure, '1,000 x', speed >= 1000);
}
