// Boots in which Debian's loader runs as machine code every time.
import { grouped, here } from './figures.mjs';

export async function run({ images, besideQemu, timed, row }) {
  const medianOf = await besideQemu(() => ({ rate: timed([here('boots.mjs'), images.small, '--forget']).result }));
  const speed = medianOf(({ rate, qemu }) => rate * qemu);
  const figure = `${grouped(medianOf(({ rate }) => rate))} a second, ${grouped(speed)} x QEMU`;
  row('Boots with the binary, nothing remembered', figure, '1,000 x', speed >= 1000);
}
