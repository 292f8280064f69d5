// What can be said about a bundle without a device: each of its parts, and whether its kernel and its root belong together.
import { FormatError } from '../../base/errors.js';
import type { InspectionFinding } from '../../board/inspection-finding.js';
import { readUnifiedImage } from '../../bootloader/stubs.js';
import { Disk } from '../../disk/disk.js';
import { asPe } from '../../firmware/load-image.js';
import { parseDeviceName } from '../../os/linux/devices.js';
import type { Bundle } from '../../os/swupdate/bundle.js';
import { flawOf, updateFromBundle } from '../../os/swupdate/bundle-update.js';
import { type DeviceFacts, type DeviceUpdateOptions, readDeviceFacts } from '../../os/swupdate/device-facts.js';
import type { Job } from '../../os/swupdate/handlers.js';
import { type Plan, readingOf } from '../../os/swupdate/plan.js';
import { RemarkList } from '../../os/swupdate/remarks.js';
import { describe, selectionsNeeded } from '../../os/swupdate/selection.js';
import { DEFAULT_VERSION } from '../../os/swupdate/versions.js';
import { checkVerity, findVerityUuid, readOsRelease, verityUuidAt } from '../../os/systems/root-image.js';
import { type RootRequest, rootRequestOf } from '../../os/systems/root-request.js';
import { CommandFailure, runCommand } from '../../os/tools/command.js';
import {
  type BundleCheck,
  type BundlePart,
  refused,
  rootMissing,
  signerNames,
  slip,
  summaryOf,
} from './bundle-report.js';

interface Root {
  readonly job: Job;
  readonly region: Disk;
  readonly imageUuid: string | undefined;
}

/** Every board and selection that the bundle has something for, unless they are given. */
function scopesOf(bundle: Bundle, facts: DeviceFacts): DeviceFacts[] {
  const description = describe(bundle, facts);
  const boards = facts.board ? [] : (description?.boards() ?? []);
  const forAll = boards.length === 0 || description?.find('images') || description?.selections().length;
  return [...(forAll ? [facts.board] : []), ...boards].flatMap((board) => {
    const choices = selectionsNeeded(bundle, { ...facts, board });
    return (choices.length > 0 ? choices : [facts.select]).map((select) => ({ ...facts, board, select }));
  });
}

function requestOf(jobs: readonly Job[], { bootenv }: Plan): RootRequest {
  const args = bootenv.find(([key]) => key === 'kernelparams')?.[1];
  const requests = jobs.flatMap(({ data }) => {
    const pe = asPe(data);
    const image = pe && readUnifiedImage(pe);
    return image?.kernel ? [rootRequestOf(image.commandLine ?? args ?? '', image.initrd)] : [];
  });
  return requests[0] ?? rootRequestOf(args ?? '', undefined);
}

/** Undefined where only a device could tell. */
function isRequested({ job, region, imageUuid }: Root, { device, uuid, verity }: RootRequest): boolean | undefined {
  if (verity) return verityUuidAt(region, verity) === uuid && !(checkVerity(region, verity) instanceof FormatError);
  if (uuid !== undefined) return imageUuid === uuid || findVerityUuid(job.data) === uuid;
  const [wanted, written] = [device ?? '', job.entry.device].map(parseDeviceName);
  if (wanted?.by === 'number' && written?.by === 'number') return wanted.number === written.number;
  if (!wanted || !written || !('value' in wanted && 'value' in written) || wanted.by !== written.by) return undefined;
  return wanted.offset ? undefined : wanted.value.toLowerCase() === written.value.toLowerCase();
}

/** Whether the kernel asks for a root that the bundle brings, and if not, why. */
function checkRoot(jobs: readonly Job[], plan: Plan): true | string | undefined {
  const roots = jobs.flatMap((job): Root[] => {
    const region = new Disk('', job.data, 512);
    const osRelease = job.entry.path ? undefined : readOsRelease(region);
    return osRelease?.size ? [{ job, region, imageUuid: osRelease.get('IMAGE_UUID')?.toUpperCase() }] : [];
  });
  const request = requestOf(jobs, plan);
  const answers = roots.map((root) => isRequested(root, request));
  if (answers.includes(true)) return true;
  if (answers.length === 0 || answers.includes(undefined)) return undefined;
  const wanted = request.verity ? 'verity UUID and root hash' : request.uuid ? 'IMAGE_UUID' : undefined;
  const names = roots.map(({ job }) => job.entry.filename).join(', ');
  return wanted
    ? `it asks for ${request.uuid?.toLowerCase()}, and ${names} has another ${wanted}`
    : `it asks for ${request.device}, and ${names} goes elsewhere`;
}

function checkPart(bundle: Bundle, facts: DeviceFacts, remarks: RemarkList, findings: InspectionFinding[]): BundlePart {
  const { result, remarks: onReading } = readingOf(bundle, facts);
  onReading.passTo(remarks);
  const scope = { board: facts.board ?? null, select: facts.select ?? null };
  if (result instanceof CommandFailure) {
    findings.push(refused(bundle, result.message));
    return { ...scope, ...summaryOf(undefined), writes: [], variables: {}, findsRoot: null };
  }
  const jobs: Job[] = [];
  const update = updateFromBundle(
    bundle,
    result,
    facts.version ?? DEFAULT_VERSION,
    remarks,
    (job) => void jobs.push(job),
  );
  const { stderr } = runCommand('', () => {
    for (const artifact of update.artifacts) artifact.place(() => '');
  });
  const flaw = flawOf(update) ?? update.lastProblem ?? stderr.slice(2).trim();
  if (flaw) findings.push(refused(bundle, flaw));
  const verdict = flaw ? undefined : checkRoot(jobs, result);
  if (typeof verdict === 'string') findings.push(rootMissing(bundle, verdict));
  return {
    ...scope,
    ...summaryOf(result),
    writes: jobs.map(({ entry: { filename, device, path, offset, type }, data }) => ({
      name: filename,
      size: data.size,
      target: device || (path ? 'the running system' : `the handler ${type}`),
      path: path || null,
      offset,
    })),
    variables: Object.fromEntries(result.bootenv),
    findsRoot: verdict === undefined ? null : verdict === true,
  };
}

export function checkBundleAlone(bundle: Bundle, options: DeviceUpdateOptions): BundleCheck {
  const remarks = new RemarkList();
  const findings: InspectionFinding[] = [];
  const parts = scopesOf(bundle, readDeviceFacts(undefined, options)).map((facts) =>
    checkPart(bundle, facts, remarks, findings),
  );
  const distinct = new Map(findings.map((finding) => [finding.message, finding]));
  return {
    report: { path: bundle.path, signers: signerNames(bundle), accepted: null, parts, next: null },
    findings: [...distinct.values(), ...[...remarks.warnings].map((message) => slip(bundle, message))],
    assumptions: remarks.assumptions,
  };
}
