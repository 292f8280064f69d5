// What `inspect` says about a bundle.
import type { Assumption } from '../../base/assumption.js';
import { error, type InspectionFinding, warning } from '../../board/inspection-finding.js';
import type { Boot } from '../../board/timeline.js';
import { certificateSubject } from '../../formats/pkcs7.js';
import type { Bundle } from '../../os/swupdate/bundle.js';
import type { Plan } from '../../os/swupdate/plan.js';
import { signersOf } from '../../os/swupdate/signature.js';

export interface BundleWrite {
  /** The member of the bundle. */
  readonly name: string;
  /** Unpacked. */
  readonly size: number;
  /** A partition, or without a device what the description says. */
  readonly target: string;
  readonly path: string | null;
  readonly offset: number;
}

/** What the bundle does for one board and one selection. */
export interface BundlePart {
  readonly board: string | null;
  readonly select: string | null;
  readonly version: string | null;
  readonly hardware: readonly string[] | null;
  readonly writes: readonly BundleWrite[];
  readonly variables: Readonly<Record<string, string>>;
  readonly scripts: readonly string[];
  /** Null where that cannot be told. */
  readonly findsRoot: boolean | null;
}

export interface BundleReport {
  readonly path: string;
  /** The subjects of a CMS signature. Empty for any other signature, and null for none. */
  readonly signers: readonly string[] | null;
  /** Null without a device that runs. */
  readonly accepted: boolean | null;
  /** With a device, the one that it installs. */
  readonly parts: readonly BundlePart[];
  /** The first boot after the install. */
  readonly next: Boot | null;
}

export interface BundleCheck {
  readonly report: BundleReport;
  readonly findings: readonly InspectionFinding[];
  readonly assumptions: readonly Assumption[];
}

export function signerNames({ signed }: Bundle): string[] | null {
  const signers = signed && signersOf(signed);
  return !signers ? null : Array.isArray(signers) ? signers.map(({ chain }) => certificateSubject(chain[0])) : [];
}

export const summaryOf = (plan: Plan | undefined): Pick<BundlePart, 'version' | 'hardware' | 'scripts'> => ({
  version: plan?.release ?? null,
  hardware: plan?.hardware ?? null,
  scripts: plan?.scripts.map(({ filename, type }) => filename || type) ?? [],
});

const REFUSAL_FIXES: readonly (readonly [RegExp, string])[] = [
  [/configfilecheck/, 'Build the bundle from a newer image than the one that runs.'],
  [/hardware/, "List the device's revision in hardware-compatibility."],
  [/sha256/, "Put each member's sha256 in its entry, and sign and pack the bundle again."],
  [/sign|certificate/, 'Sign sw-description with a key that the device trusts, and pack the signature second.'],
  [/truncated|cpio/, 'Copy the bundle again, or pack it with `cpio -o -H crc`, sw-description first.'],
  [/the script /, 'Correct the script, or say under `commands` in a scenario what its programs answer.'],
];

/** `cause` may start with the bundle's path. */
export function refused({ path }: Bundle, cause: string): InspectionFinding {
  const why = cause.replace(`${path}: `, '').replace(/\.$/, '');
  const [, fix = 'Correct sw-description, and pack the bundle again.'] =
    REFUSAL_FIXES.find(([pattern]) => pattern.test(why)) ?? [];
  return error('bundle-refused', `SWUpdate does not install ${path}: ${why}.`, fix);
}

export const slip = ({ path }: Bundle, message: string): InspectionFinding =>
  warning('bundle-warning', `${path}: ${message}`, 'Correct sw-description, unless this is meant.');

export const rootMissing = ({ path }: Bundle, why: string): InspectionFinding =>
  error(
    'bundle-root-missing',
    `The kernel of ${path} does not find its root: ${why}.`,
    'Pack the kernel and the root of one and the same build, and check which root its command line names.',
  );
