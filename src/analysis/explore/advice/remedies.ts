// The changes that might close a finding, the likeliest first.
import { unique } from '../../../base/text.js';
import { FACTORY } from '../../../os/systems/system.js';
import { installedName, type Scenario } from '../../../scenario/scenario.js';
import type { DeviceOptions, SystemOptions } from '../../../scenario/schema/device.js';
import type { Advice, Remedy } from '../../../schemes/advice.js';
import { schemeOf } from '../../../schemes/index.js';
import type { RecordedStep } from '../baseline.js';
import { subjectsWritten } from '../describe-cut.js';
import { faultOf, type Group } from '../groups.js';

export interface Change extends Remedy {
  /** Steps that confirm are taken only during a trial. */
  readonly onlyOnTrial?: boolean;
  /** Nothing points to it, so it is advised only if it was seen to help. */
  readonly speculative?: boolean;
  /** This script takes the place of whatever confirms by itself. */
  readonly script?: string | undefined;
}

const ON_TRIAL: Advice['confirmOnTrial'] = { text: 'Confirm only while an update is on trial.' };

const UNMOUNTED: Change = {
  text: 'Do not keep the boot partitions mounted (see /etc/fstab): what is written to them stays in the page cache.',
  device: { mounted: [] },
};
const WRITABLE: Change = {
  text: 'Use firmware that can write to the boot disk: the loader cannot keep count of a trial otherwise.',
  device: { 'read-only': false },
};
const FIRMWARE_WATCHDOG: Change = {
  text: 'Have the firmware start a watchdog and leave it running until the system is up, so that a hang ends.',
  device: { 'own-watchdog': '60s' },
};
const twoBanks = ({ capsules }: DeviceOptions): Change => ({
  text: 'Use firmware with two banks, which writes a capsule into the one that is not running.',
  device: { capsules: { ...(capsules as object), banks: 2 } },
  speculative: true,
});
const FED_BY_INIT =
  'Let only user space feed the watchdog: put `watchdog.handle_boot_enabled=0` on the kernel command line.';

const confirmsByItself = (system: SystemOptions | null): boolean =>
  system?.confirm === 'auto' || system?.['confirm-after'] !== undefined || system?.['on-boot'] !== undefined;

/** A step of the user's that confirms, however it is spelt. */
export const isConfirmation = ({ recording, result }: RecordedStep): boolean =>
  result.text !== 'acknowledge' &&
  recording?.command !== undefined &&
  result.boots.length === 0 &&
  (result.text === 'confirm' || recording.links.some(({ happening }) => happening.kind === 'confirmed'));

function confirming({ baseline, position }: Group, advice: Advice | undefined): Change[] {
  const { device, systems } = baseline.cycle.scenario;
  const { text, script, command } = advice?.confirmOnTrial ?? ON_TRIAL;
  if (device['on-boot'] === undefined && !Object.values(systems).some(confirmsByItself))
    return baseline.steps.slice(0, position + 1).some(isConfirmation) ? [{ text, onlyOnTrial: true }] : [];
  if (!script) return [];
  const { userSpaceOf } = baseline.simulation.device.board.spec;
  const places = [FACTORY, ...Object.keys(systems)].flatMap((name) => {
    const { onBoot } = userSpaceOf(name);
    const line = onBoot?.text.split('\n').findIndex((code) => !/^\s*#/.test(code) && command?.test(code)) ?? -1;
    return onBoot ? `${onBoot.name}${line < 0 ? '' : `, line ${line + 1}`}` : [];
  });
  return [
    { text: places.length > 0 ? `${text} Change ${unique(places).join(' and ')}.` : text, onlyOnTrial: true, script },
  ];
}

export function changesFor(group: Group): Change[] {
  const { baseline, position, violation } = group;
  const { device, systems, steps } = baseline.cycle.scenario;
  const { board } = baseline.simulation.device;
  const { advice } = schemeOf(board);
  const installs = steps.slice(0, position + 1).filter(({ step }) => installedName(step)).length;
  const { capsules } = board.settings;
  const hangs = violation.outcome.state === 'hung';
  const fedByKernel = Object.values(systems).some((system) => system?.['feeds-watchdog'] === 'kernel');
  baseline.steps[position]?.recording?.rewind();
  return [
    ...confirming(group, advice),
    ...(installs > 1 ? (advice?.installInTurn(board) ?? []) : []),
    ...(device.mounted?.length ? [UNMOUNTED] : []),
    ...(device['read-only'] ? [WRITABLE] : []),
    ...(capsules?.banks === 1 ? [twoBanks(device)] : []),
    ...(hangs && fedByKernel ? [{ text: FED_BY_INIT }] : []),
    ...(advice?.settings(board, device) ?? []).map((remedy) => ({ ...remedy, speculative: true })),
    ...(hangs && !board.settings.profile.ownWatchdog ? [FIRMWARE_WATCHDOG] : []),
  ];
}

export function changed(scenario: Scenario, changes: readonly Change[]): Scenario {
  const script = changes.find((change) => change.script)?.script;
  const onBoot = script && { 'on-boot': { hostPath: script } };
  const change = (system: SystemOptions | null): SystemOptions | null => {
    const fed = changes.some(({ text }) => text === FED_BY_INIT) && system?.['feeds-watchdog'] === 'kernel';
    const { confirm: _confirm, 'confirm-after': _after, ...quiet } = system ?? {};
    const confirmed = onBoot && confirmsByItself(system) ? { ...quiet, ...onBoot } : system;
    return fed ? { ...confirmed, 'feeds-watchdog': 'init' } : confirmed;
  };
  const device: DeviceOptions = Object.assign(
    { ...scenario.device, ...(scenario.device['on-boot'] && onBoot) },
    ...changes.map((item) => item.device),
  );
  const systems = Object.entries(scenario.systems).map(([name, system]) => [name, change(system)]);
  return { ...scenario, device, systems: Object.fromEntries(systems) };
}

/** For a finding that no simulated change closes. */
export function lastResort({ baseline, position, cut, to, violation }: Group): string {
  const { recording, result } = baseline.steps[position] as RecordedStep;
  const written = recording ? subjectsWritten(recording, cut.after, to) : [];
  const fault = faultOf(cut);
  if (fault === 'torn')
    return 'Use a medium that writes a sector whole or not at all, such as an eMMC with reliable writes on.';
  if (fault === 'reordered')
    return "Turn the drive's write cache off (`hdparm -W 0`), so that it stores writes in order.";
  const own = schemeOf(baseline.simulation.device.board).advice?.unsimulated?.(violation.invariant, written);
  if (own) return own;
  const accept = 'If you accept the risk, record that with --write-known.';
  if (baseline.cycle.scenario.steps[position]?.step['update-keys'])
    return `Change the keys only once the loader and the kernels of both slots are signed with one that stays trusted. ${accept}`;
  if (to >= result.sectors)
    return `It is still so when "${result.text}" has finished, so change that step or one before it. ${accept}`;
  const what = written.length > 0 ? `writes ${written.join(' and ')}` : 'runs';
  return `Make sure that the power cannot fail while "${result.text}" ${what}, or do without that step. ${accept}`;
}
