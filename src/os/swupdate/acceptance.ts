// The checks by which SWUpdate decides that a bundle is meant for this device. Each throws a CommandFailure.
import { parseInput } from '../../base/errors.js';
import { CommandFailure } from '../tools/command.js';
import { type Bundle, SIGNATURE_NAME } from './bundle.js';
import { compareComponentVersions } from './component-versions.js';
import type { DeviceFacts } from './device-facts.js';
import type { DescriptionEntry } from './entry.js';
import { needsData } from './handler-names.js';
import type { Remarks } from './remarks.js';
import { whyBroken, whyUntrusted } from './signature.js';

const PATTERN_PREFIX = '#RE:';
const CHARACTER_CLASSES: Record<string, string> = {
  digit: '0-9',
  xdigit: '0-9A-Fa-f',
  alpha: 'A-Za-z',
  alnum: '0-9A-Za-z',
  lower: 'a-z',
  upper: 'A-Z',
  space: '\\s',
  punct: '!-/:-@[-`{-~',
};

/** Returns whether the device checks signatures. Where we cannot tell, it does if the bundle has one. */
export function checkSignature(bundle: Bundle, facts: DeviceFacts, remarks: Remarks): boolean {
  const { signed, members } = bundle;
  const { key, checksSignature = signed !== undefined } = facts;
  if (!checksSignature) return false;
  if (!signed) {
    const misplaced = members.some(({ name }) => name === SIGNATURE_NAME);
    throw new CommandFailure(
      misplaced
        ? `${SIGNATURE_NAME} must be its second member`
        : 'it is not signed, and the device demands a signature',
    );
  }
  const broken = whyBroken(signed);
  if (broken) throw new CommandFailure(broken);
  if (key?.text === undefined) {
    remarks.assume({
      code: 'signature-unchecked',
      message: `The device is taken to trust the signature of ${bundle.path}: ${key ? `the running root has no ${key.path}` : 'no certificate of its own is known'}.`,
      fix: "Give the device's certificate or public key as `certificate` in the system, or with --certificate.",
    });
    return true;
  }
  const { path, text } = key;
  const why = parseInput(`the device's key file ${path}`, () => whyUntrusted(signed, text, facts.settings, remarks));
  if (why) throw new CommandFailure(why);
  return true;
}

/** A hash of zeros is how SWUpdate itself writes "none". */
export const hasHash = ({ sha256 = '' }: DescriptionEntry): boolean => /[^0]/.test(sha256);

export function checkHashes(entries: readonly DescriptionEntry[], signed: boolean, remarks: Remarks): void {
  const bare = entries.find((entry) => needsData(entry) && !hasHash(entry));
  if (signed && bare)
    throw new CommandFailure(
      `${bare.filename || 'a script'} has no sha256, which every entry of a signed bundle needs`,
    );
  if (bare && entries.some(({ sha256 }) => sha256) && !bare.sha256)
    remarks.warn(`${bare.filename || 'A script'} has no sha256, so damage to it goes unnoticed.`);
}

/** Against the limits in swupdate.cfg. */
export function checkRelease(release: string, { settings }: DeviceFacts): void {
  const refuses = {
    'no-downgrading': (limit: string) => compareComponentVersions(release, limit) < 0,
    'max-version': (limit: string) => compareComponentVersions(release, limit) > 0,
    'no-reinstalling': (limit: string) => release === limit,
  };
  for (const [key, test] of Object.entries(refuses)) {
    const limit = settings[key];
    if (limit && test(limit))
      throw new CommandFailure(`its version is ${release}, and the device's swupdate.cfg has ${key} = "${limit}"`);
  }
}

/** A POSIX extended expression, which has no `\d`. One that is malformed matches nothing. */
function matchesPattern(pattern: string, revision: string): boolean {
  const source = pattern
    .replace(/\\(.)/g, (all, char: string) => (/[a-z]/i.test(char) && !/[wsb]/i.test(char) ? char : all))
    .replace(/\[:(\w+):\]/g, (all, name: string) => CHARACTER_CLASSES[name] ?? all);
  try {
    return new RegExp(source).test(revision);
  } catch {
    return false;
  }
}

export function checkHardware(listed: readonly string[] | undefined, facts: DeviceFacts, remarks: Remarks): void {
  const { revision, checksHardware } = facts;
  if (checksHardware === false) return;
  if (!listed) {
    if (checksHardware) throw new CommandFailure('it has no hardware-compatibility, which the device demands');
  } else if (revision === undefined) {
    remarks.assume({
      code: 'hardware-unchecked',
      message: `The device's hardware revision is not known, and is taken to be one of: ${listed.join(', ')}.`,
      fix: 'Give it as `hardware-revision` in the system, or with --hardware-revision.',
    });
  } else {
    const matches = (item: string): boolean =>
      item.startsWith(PATTERN_PREFIX) ? matchesPattern(item.slice(PATTERN_PREFIX.length), revision) : item === revision;
    if (!listed.some(matches))
      throw new CommandFailure(
        `it is for the hardware ${listed.join(', ') || '(none)'}, and the device is ${revision}`,
      );
  }
}
