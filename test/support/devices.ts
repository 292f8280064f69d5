import { Bytes } from '../../src/base/bytes.js';
import { utf16 } from '../../src/base/text.js';
import { probeSection } from '../../src/bootloader/stand-ins.js';
import { buildPe } from '../../src/formats/pe.js';
import { createDevice } from '../../src/index.js';
import { Simulation } from '../../src/scenario/running/simulation.js';
import { deviceOptions, system } from '../../src/scenario/schema/device.js';
import { step } from '../../src/scenario/schema/steps.js';
import { validate } from '../../src/scenario/schema/validate.js';

export const CIP = { layout: 'isar-cip-core' };
export const FAILED_UPDATE = ['power-on', { install: 'v2' }, 'reboot', { wait: '2m' }];

/** A kernel that ebgsim does not know as one of its own. */
export const plainKernel = (arch = 'x64', filler = 'kernel') =>
  buildPe(arch, [probeSection(arch), ['.data', Bytes.of(Buffer.alloc(9000, filler))]]);

export const unifiedKernel = (sections, arch = 'x64') =>
  buildPe(arch, [
    probeSection(arch),
    ...Object.entries(sections).map(([name, data]) => [name, Buffer.isBuffer(data) ? Bytes.of(data) : data]),
  ]);

export const ebgImage = (cmdline, more = {}, arch = 'x64') =>
  unifiedKernel(
    { ...(cmdline !== undefined && { '.cmdline': utf16(`${cmdline}\0`) }), '.kernel': plainKernel(arch), ...more },
    arch,
  );

export const hexOf = (bytes) => ({ hex: bytes.read().toString('hex') });

/** An ESP and two config partitions, with no roots. Each of `slots` changes a config partition. */
export function twoSlots(slots = [{}, {}], { arch = 'x64', esp = {}, ...disk } = {}) {
  const config = ({ env, files, kernel = { is: 'kernel' }, ...partition }, index) => ({
    size: '32MiB',
    label: `BOOT${index}`,
    efilabel: `BOOT${index}`,
    files: {
      ...(kernel && { 'K.EFI': kernel }),
      ...(env !== null && {
        'BGENV.DAT': {
          env: {
            kernel: `C:BOOT${index}:K.EFI`,
            args: `sys=${'ABC'[index]}`,
            revision: index + 1,
            watchdog: arch === 'x64' ? 30 : 0,
            ...env,
          },
        },
      }),
      ...files,
    },
    ...partition,
  });
  const loader = {
    type: 'esp',
    size: '16MiB',
    label: 'ESP',
    files: { [`EFI/BOOT/BOOT${arch}.EFI`]: { is: 'loader' } },
    ...esp,
  };
  return { disks: [{ ...disk, partitions: [loader, ...slots.map(config)] }] };
}

export async function deviceAfter(options, ...steps) {
  const device = await createDevice(options);
  if (steps.length > 0) device.step(...steps);
  return device;
}

export const firstBoot = async (options) => (await deviceAfter(options, 'power-on')).boots[0];

export const eventsOf = (boot, type) => boot.events.filter((event) => event.type === type);

const checked = (schema, data) => validate(schema, data, '.', () => 'test');

/** The simulation behind the API, for tests that look at the write log. `take` returns a step's recording. */
export async function openSimulation({ systems = {}, ...options }) {
  const declared = Object.fromEntries(Object.entries(systems).map(([name, given]) => [name, checked(system, given)]));
  const simulation = await Simulation.open({ device: checked(deviceOptions, options), systems: declared, steps: [] });
  const take = (written) =>
    simulation.perform(typeof written === 'string' ? { [written]: null } : checked(step, written));
  return { simulation, device: simulation.device, board: simulation.device.board, take };
}
