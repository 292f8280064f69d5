// `bcfg boot dump|add|rm|mv` of the UEFI Shell.
import { NotModelledError } from '../../base/errors.js';
import { hex4 } from '../../base/text.js';
import { BootEntries, entryName, hardDriveNodeOf } from '../../firmware/boot-entries.js';
import type { Platform } from '../../firmware/platform.js';
import { connectVolumes } from '../../firmware/volume.js';
import { LOAD_OPTION_ACTIVE, type LoadOption } from '../../formats/load-option.js';
import { CommandFailure, type CommandResult, runCommand, toEightBit } from './command.js';
import { describeTarget, parseEntryNumber } from './efibootmgr.js';

/** FS0: is the firmware's first volume, and the one meant where none is named. */
function entryFor(platform: Platform, target: string, description: string): LoadOption {
  const [, index = '0', relative = ''] = /^(?:fs(\d+):)?\\?(.*)$/is.exec(target) ?? [];
  if (relative.includes(':'))
    throw new NotModelledError(`bcfg: only FSn: is modelled as a volume's name, not ${target}`);
  const volume = connectVolumes(platform, () => {})[Number(index)];
  const path = `\\${relative}`;
  if (!volume?.open(path)) throw new CommandFailure(`cannot open ${target}`);
  return {
    attributes: LOAD_OPTION_ACTIVE,
    description,
    partition: hardDriveNodeOf(volume.place),
    path,
    optionalData: Buffer.alloc(0),
  };
}

export function bcfg(argv: readonly string[], platform: Platform): CommandResult {
  return runCommand('bcfg', (output) => {
    const [list, action, first, second, third, ...extra] = argv.filter((word) => word !== '-v' && word !== '-b');
    const entries = new BootEntries(platform.variables);
    const { order } = entries;
    const positionOf = (text: string | undefined): number => {
      const position = parseEntryNumber(text);
      if (position >= order.length) throw new CommandFailure(`BootOrder has no position ${text}`);
      return position;
    };
    const form = `${list} ${action}`.toLowerCase();
    if (!/^boot (dump|add|rm|mv)$/.test(form) || extra.length > 0) {
      throw new NotModelledError(
        `"bcfg ${argv.join(' ')}" is not modelled; these are: boot dump, boot add N FILE "TEXT", boot rm N, boot mv N M`,
      );
    }
    if (form === 'boot dump') {
      if (order.length === 0) output.line('No options found.');
      order.forEach((number, position) => {
        const entry = entries.get(number);
        output.line(`Option: ${hex4(position).slice(2)}. Variable: ${entryName(number)}`);
        if (entry) output.line(toEightBit(`  Desc    - ${entry.description}\n  DevPath - ${describeTarget(entry)}`));
      });
    } else if (form === 'boot add') {
      if (second === undefined || third === undefined) throw new CommandFailure('too few arguments');
      const position = parseEntryNumber(first);
      const number = entries.freeNumber();
      entries.set(number, entryFor(platform, second, third));
      entries.order = order.toSpliced(position, 0, number);
    } else {
      const from = positionOf(first);
      const number = order[from] as number;
      const others = order.toSpliced(from, 1);
      if (form === 'boot rm') entries.delete(number);
      entries.order = form === 'boot rm' ? others : others.toSpliced(positionOf(second), 0, number);
    }
  });
}
