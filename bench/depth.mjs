// Every order of six events.
import assert from 'node:assert/strict';

export async function run({ cli, qemuSeconds, timed, row }) {
  const { seconds, megabytes, result } = timed([cli, 'explore', 'isar-cip-core', '--depth', '6', '--json']);
  assert.ok(result.exhaustive && result.findings.some(({ from, to }) => from === 538 && to === 1050));
  const boots = seconds / qemuSeconds;
  row(
    'Every order of 6 events',
    `${seconds.toFixed(1)} s, ${boots.toFixed(2)} QEMU boots, ${Math.round(megabytes)} MB; ${result.orders.states} states, ${result.bootsSimulated} boots simulated`,
    '10 QEMU boots, under 1000 MB',
    boots <= 10 && megabytes < 1000,
  );
}
