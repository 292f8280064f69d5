// Boots disk images on QEMU, with no network and a time limit, and returns what the console said.

import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import type { Duplex } from 'node:stream';
import { InputError } from '../../base/errors.js';
import { startProgress } from '../../base/progress.js';
import type { FirmwareSettings } from '../../firmware/platform.js';

export interface QemuDisk {
  readonly path: string;
  readonly sectorSize: number;
  readonly readOnly: boolean;
}

export interface QemuRun {
  readonly settings: Pick<FirmwareSettings, 'arch' | 'secureBoot' | 'watchdogDevice'>;
  readonly disks: readonly QemuDisk[];
  /** OVMF's variable store, which the run changes. */
  readonly vars: string | undefined;
  readonly seconds: number;
  /** Ends the run once Linux has taken over. Looking for that slows QEMU down a little. */
  readonly stopsInKernel?: boolean;
  /** Asked at each new output: in how many milliseconds the run is over, unless the answer changes. */
  isOver(console: string): number | undefined;
}

export interface QemuResult {
  readonly console: string;
  /** `exit`: the machine powered off or reset. `kernel`: Linux has begun to run. */
  readonly ended: 'exit' | 'kernel' | 'over' | 'time-limit';
}

const PACKAGES = { x64: 'qemu-system-x86 ovmf', aa64: 'qemu-system-arm u-boot-qemu' };
const OVMF = '/usr/share/OVMF';

function locate(what: string, candidates: readonly string[], arch: 'x64' | 'aa64'): string {
  const found = candidates.find(existsSync);
  if (found) return found;
  throw new InputError(
    `crosscheck needs ${what}, which is not there. On Debian or Ubuntu: apt-get install ${PACKAGES[arch]}`,
  );
}

const firmwareFile = (variable: string, usual: string, arch: 'x64' | 'aa64'): string => {
  const path = process.env[variable] ?? usual;
  return locate(`${path} (${variable} names another)`, [path], arch);
};

export const ovmfVarsTemplate = (): string => firmwareFile('EBGSIM_OVMF_VARS', `${OVMF}/OVMF_VARS_4M.fd`, 'x64');

/** The program and its firmware. Throws an error that names the packages if either is missing. */
export function findQemu({ arch, secureBoot }: QemuRun['settings']): { program: string; firmware: string } {
  const target = arch === 'x64' ? 'x64' : 'aa64';
  const name = target === 'x64' ? 'qemu-system-x86_64' : 'qemu-system-aarch64';
  const program = locate(
    name,
    (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, name)),
    target,
  );
  if (target === 'aa64')
    return { program, firmware: firmwareFile('EBGSIM_U_BOOT', '/usr/lib/u-boot/qemu_arm64/u-boot.bin', target) };
  return {
    program,
    firmware: firmwareFile('EBGSIM_OVMF_CODE', `${OVMF}/OVMF_CODE_4M${secureBoot ? '.secboot' : ''}.fd`, target),
  };
}

const escaped = (path: string): string => path.replaceAll(',', ',,');

function argumentsFor({ settings, disks, vars }: QemuRun, firmware: string): string[] {
  const common = ['-nodefaults', '-nic', 'none', '-display', 'none', '-serial', 'stdio', '-no-reboot', '-m', '512'];
  const drives = disks.flatMap(({ path, sectorSize, readOnly }, index) => [
    '-drive',
    `if=none,id=disk${index},format=raw,file=${escaped(path)},readonly=${readOnly ? 'on' : 'off'}`,
    '-device',
    `virtio-blk-pci,drive=disk${index},bootindex=${index},logical_block_size=${sectorSize},physical_block_size=${sectorSize}`,
  ]);
  if (settings.arch !== 'x64')
    return [...common, '-machine', 'virt', '-cpu', 'cortex-a57', '-bios', firmware, ...drives];
  // The q35 chipset has a watchdog of its own, so a machine without one is the older kind.
  const machine = settings.secureBoot ? 'q35,smm=on' : settings.watchdogDevice ? 'q35' : 'pc';
  return [
    ...common,
    ...['-machine', machine, '-drive', `if=pflash,format=raw,readonly=on,file=${escaped(firmware)}`],
    ...['-drive', `if=pflash,format=raw,file=${escaped(vars ?? '')}`],
    ...(settings.secureBoot ? ['-global', 'driver=cfi.pflash01,property=secure,value=on'] : []),
    ...(settings.watchdogDevice ? ['-device', 'i6300esb', '-action', 'watchdog=none'] : []),
    ...drives,
  ];
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: it removes terminal escapes
const plain = (output: string): string => output.replace(/\x1b(\[[0-9;=?]*[A-Za-z]|[78])|\r/g, '');

const MONITOR = ['-chardev', 'socket,id=monitor,fd=3', '-mon', 'monitor'];
const POLL_MS = 100;

/**
 * systemd-boot and a quiet kernel print nothing, and the system must not get to write to the disk. Only Linux runs at
 * the top of the address space. Returns the function that ends the watch.
 */
function watchForKernel(monitor: Duplex, found: () => void): () => void {
  const poll = setInterval(() => monitor.write('info registers\n'), POLL_MS);
  monitor.on('error', () => {}).on('data', (text) => /\b(RIP|PC)=ffff[0-9a-f]{12}\b/.test(String(text)) && found());
  return () => clearInterval(poll);
}

export function runQemu(run: QemuRun): Promise<QemuResult> {
  const { program, firmware } = findQemu(run.settings);
  const child = spawn(program, [...argumentsFor(run, firmware), ...MONITOR], {
    stdio: ['pipe', 'pipe', 'pipe', 'pipe'],
  });
  let output = '';
  let errors = '';
  let ended: QemuResult['ended'] = 'exit';
  const stop = (why: QemuResult['ended']) => (): void => {
    ended = why;
    child.kill('SIGKILL');
  };
  const limit = setTimeout(stop('time-limit'), run.seconds * 1000);
  const endWatch = run.stopsInKernel ? watchForKernel(child.stdio[3] as Duplex, stop('kernel')) : undefined;
  const progress = startProgress('Booting on QEMU');
  let waited = 0;
  const ticker = setInterval(() => progress.update(undefined, `${++waited} s of at most ${run.seconds} s`), 1000);
  let grace: NodeJS.Timeout | undefined;
  let lastDelay: number | undefined;
  child.stderr.setEncoding('utf8').on('data', (text: string) => {
    errors += text;
  });
  child.stdout.setEncoding('utf8').on('data', (text: string) => {
    output += text;
    const delay = run.isOver(plain(output));
    if (delay === lastDelay) return;
    lastDelay = delay;
    clearTimeout(grace);
    if (delay !== undefined) grace = setTimeout(stop('over'), delay);
  });
  return new Promise<QemuResult>((resolve, reject) => {
    child.on('error', (error) => reject(new InputError(`cannot run ${program}: ${error.message}`)));
    child.on('close', (code, signal) => {
      // QEMU exits with 0 after a signal that it can catch, just as after a reset.
      const killer = ended === 'exit' && (signal ?? /terminating on (signal \d+)/.exec(errors)?.[1]);
      if (killer) reject(new InputError(`QEMU was stopped by ${killer} before the boot had ended`));
      else if (code) reject(new InputError(`QEMU failed: ${errors.trim()}`));
      else resolve({ console: plain(output), ended });
    });
  }).finally(() => {
    endWatch?.();
    clearInterval(ticker);
    progress.end();
    clearTimeout(limit);
    clearTimeout(grace);
  });
}
