// The items that the loader adds to the end of its menu by itself.
import { isDirectory } from '../../disk/fat/volume.js';
import type { BootServices } from '../../firmware/boot-services.js';
import { asPe } from '../../firmware/load-image.js';
import { defaultBootPath } from '../../firmware/platform.js';
import { GLOBAL_VARIABLE } from '../../firmware/variables.js';
import type { Volume } from '../../firmware/volume.js';
import { findSection } from '../../formats/pe.js';
import type { Config } from './config.js';
import { type EntryScope, listFolder } from './entries.js';
import { lowerCase } from './text.js';

const BOOT_TO_FW_UI = 1;

export type AutomaticItem = { readonly id: string; readonly counter: undefined } & (
  | { readonly action: 'start'; readonly volume: Volume; readonly path: string }
  | { readonly action: 'firmware-setup' | 'power-off' | 'reboot' | 'enrol-keys' }
);

function otherLoaders({ own, volumes, path, arch }: EntryScope): AutomaticItem[] {
  const item = (id: string, candidates: readonly Volume[], program: string): AutomaticItem[] => {
    const volume = candidates.find((candidate) => candidate.open(program));
    return volume ? [{ id, counter: undefined, action: 'start', volume, path: program }] : [];
  };
  const magicOf = (program: string) => {
    const pe = asPe(own.fat.readPath(program));
    return pe && findSection(pe, '.sdmagic');
  };
  const isTwin = (program: string): boolean => {
    const magic = magicOf(path);
    return magic !== undefined && (magicOf(program)?.equals(magic) ?? false);
  };
  const fallback = defaultBootPath(arch);
  const isFallback = lowerCase(path) === lowerCase(fallback) || isTwin(fallback) || isTwin(`EFI/BOOT/GRUB${arch}.EFI`);
  return [
    ...item('auto-osx', volumes, '\\System\\Library\\CoreServices\\boot.efi'),
    ...item('auto-windows', [own], '\\EFI\\Microsoft\\Boot\\bootmgfw.efi'),
    ...item('auto-efi-shell', [own], `\\shell${arch}.efi`),
    ...(isFallback ? [] : item('auto-efi-default', [own], fallback)),
  ];
}

export function automaticItems(view: EntryScope, config: Config, services: BootServices): AutomaticItem[] {
  const firstByte = (name: string): number => services.getVariable(name, GLOBAL_VARIABLE)?.[0] ?? 0;
  const hasSetup =
    config.flag('auto-firmware') !== false && (firstByte('OsIndicationsSupported') & BOOT_TO_FW_UI) !== 0;
  const hasPower = (key: string): boolean => view.traits.hasPowerEntries && config.flag(key) === true;
  const takesKeys = config.value('secure-boot-enroll') !== 'off' && firstByte('SetupMode') === 1;
  const keys = takesKeys ? listFolder(view.own, 'loader/keys').filter(isDirectory) : [];
  const item = (id: string, action: Exclude<AutomaticItem['action'], 'start'>): AutomaticItem => ({
    id,
    counter: undefined,
    action,
  });
  return [
    ...(config.flag('auto-entries') === false ? [] : otherLoaders(view)),
    ...(hasSetup ? [item('auto-reboot-to-firmware-setup', 'firmware-setup')] : []),
    ...(hasPower('auto-poweroff') ? [item('auto-poweroff', 'power-off')] : []),
    ...(hasPower('auto-reboot') ? [item('auto-reboot', 'reboot')] : []),
    ...keys.map(({ entry }) => item(`secure-boot-keys-${entry.name}`, 'enrol-keys')),
  ];
}
