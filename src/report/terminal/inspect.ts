import type { Inspection } from '../../analysis/inspect/inspect.js';
import { count } from '../../base/text.js';
import { formatSize } from '../../base/units.js';
import type { DiskLayout } from '../../board/observe.js';
import { describeEnvState } from '../../bootloader/config-partition.js';
import { describeOutcome } from '../explain.js';
import { showAssumptions } from './assumptions.js';
import type { Page } from './page.js';

const SEVERITY_STYLES = { error: 'bad', warning: 'warn', info: 'dim' } as const;

function showDisk(page: Page, { name, size, sectorSize, table, partitions }: DiskLayout, index: number): void {
  page.say(`Disk ${index}: ${name}`, 0, 'bold');
  page.say(
    `${formatSize(size)}, ${table === 'none' ? 'no partition table' : table.toUpperCase()}, ${sectorSize}-byte sectors`,
    2,
  );
  const rows = partitions.map((part) => [
    String(part.number ?? '-'),
    formatSize(part.size),
    part.type?.slice(0, 8) ?? '',
    part.name,
    part.fileSystem ?? '',
    part.fatLabel ?? '',
    part.efiLabel ?? '',
  ]);
  page.table([['#', 'Size', 'Type', 'Name', 'Volume', 'FAT label', 'EFILABEL'], ...rows], 2).blank();
}

export function showDevice(page: Page, { disks, envs, entries, diagnosis, next, ifThatFails }: Inspection): void {
  disks.forEach((disk, index) => void showDisk(page, disk, index));
  for (const env of envs) {
    page.say(
      `Env ${env.volume.label} (disk ${env.volume.disk}, partition ${env.volume.partition ?? '-'}) ${describeEnvState(env)}`,
      0,
      env.problem ? 'bad' : 'bold',
    );
    page.item('kernel  ', env.kernel || '(empty)', 2).item('args    ', env.args || '(empty)', 2);
    page.item('watchdog', env.watchdog > 0 ? `${env.watchdog} s` : 'off', 2);
    for (const [key, value] of Object.entries(env.user))
      page.item('variable', `${key} = ${value ?? '(not printable)'}`, 2);
  }
  for (const { path, label, state, counter, id, kernel, args } of entries) {
    page.say(`Entry ${path} in ${label} has ${state}`, 0, counter?.left === 0 ? 'bad' : 'bold').item('id      ', id, 2);
    if (kernel) page.item('kernel  ', kernel, 2);
    page.item('args    ', args || '(empty)', 2);
  }
  if (diagnosis) page.blank().item('What happened:', diagnosis, 0, 'bold');
  if (next && ifThatFails) {
    const same = describeOutcome(next) === describeOutcome(ifThatFails) && next.args === ifThatFails.args;
    page.blank().item('Next boot:    ', describeOutcome(next), 0, 'bold');
    page.item(
      'If that fails:',
      same ? 'the same again; only a trial is ever rolled back' : describeOutcome(ifThatFails),
      0,
      'bold',
    );
  }
}

export function showFindings(
  page: Page,
  { findings, assumptions }: Pick<Inspection, 'findings' | 'assumptions'>,
): void {
  page.blank();
  for (const { severity, code, message, fix } of findings) {
    page.item(severity, code, 0, SEVERITY_STYLES[severity]).say(message, 2).item('Fix:', fix, 2).blank();
  }
  showAssumptions(page, assumptions);
  page.blank();
  const amount = (severity: string): string =>
    count(findings.filter((finding) => finding.severity === severity).length, severity);
  page.say(`${amount('error')}, ${amount('warning')}`);
}
