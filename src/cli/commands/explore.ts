import { availableParallelism } from 'node:os';
import { Explorer } from '../../analysis/explore/explorer.js';
import { type Group, summarise } from '../../analysis/explore/findings.js';
import { usualLifeCycles } from '../../analysis/explore/life-cycles.js';
import { writeReproducer } from '../../analysis/explore/reproduce.js';
import { finishedUnits, runUnits, type Schedule } from '../../analysis/explore/schedule.js';
import { DEFAULT_OPTIONS, type ExploreOptions, isClean } from '../../analysis/explore/types.js';
import { count } from '../../base/text.js';
import { refuseToOverwriteInput, writeOutput } from '../../disk/host-files.js';
import { exploreHtml } from '../../report/html/explore.js';
import { exploreJunit } from '../../report/junit.js';
import { showExploration } from '../../report/terminal/explore.js';
import type { DeviceOptions } from '../../scenario/schema/device.js';
import { inShard, type Shard } from '../flags.js';
import { EXIT, printJson, tell } from '../output.js';
import { subjectOf } from '../subject.js';

const QUIET_MS = 2000;

interface Flags extends Partial<ExploreOptions> {
  json?: boolean;
  junit?: string;
  html?: string;
  out?: string;
  shard?: Shard;
  jobs?: number;
}

/** On standard error: one line that is redrawn on a terminal, and a line now and then in a log. */
function progressMeter(total: number): { update: Schedule['onProgress']; end(): void } {
  const { stderr } = process;
  let due = performance.now() + QUIET_MS;
  let drawn = false;
  return {
    update(results) {
      if (performance.now() < due) return;
      due = performance.now() + (stderr.isTTY ? 100 : 5000);
      const boots = results.reduce((sum, result) => sum + result.boots, 0);
      const line = `Searching: ${Math.floor((100 * finishedUnits(results)) / total)}%, ${count(boots, 'boot')} simulated`;
      stderr.write(stderr.isTTY ? `\r${line}` : `${line}\n`);
      drawn = true;
    },
    end() {
      if (drawn && stderr.isTTY) stderr.write(`\r${' '.repeat(79)}\r`);
    },
  };
}

export async function run(paths: string[], flags: Flags, device: DeviceOptions): Promise<number> {
  const interruption = new AbortController();
  process.once('SIGINT', () => interruption.abort());
  const { cuts, torn, reorder, seed, merge } = { ...DEFAULT_OPTIONS, ...flags };
  const options = { cuts, torn, reorder, seed, merge };
  const name = paths.join(' ');
  const subject = subjectOf(paths, device);
  const cycles =
    'device' in subject
      ? await usualLifeCycles(subject.device, name)
      : subject.scenarios.map((scenario) => ({ scenario, shared: 0 }));
  const explorers: Explorer[] = [];
  for (const cycle of cycles) explorers.push(await Explorer.open(cycle, options));
  for (const path of [flags.junit, flags.html]) if (path) refuseToOverwriteInput(path);

  const units = inShard(
    explorers.flatMap((explorer, index) => explorer.units(index)),
    flags.shard,
  );
  const meter = progressMeter(units.length);
  const results = await runUnits(explorers, units, options, {
    jobs: flags.jobs ?? availableParallelism(),
    signal: interruption.signal,
    onProgress: meter.update,
  });
  meter.end();

  const { out, shard } = flags;
  const interrupted = finishedUnits(results) < units.length;
  const summary = summarise(explorers, results, options, {
    interrupted,
    shard: shard && shard.total > 1 ? `${shard.index}/${shard.total}` : undefined,
  });
  const findings = summary.exploration.findings.map((finding, index) =>
    out ? writeReproducer(summary.groups[index] as Group, finding, out, index + 1) : finding,
  );
  const exploration = { ...summary.exploration, findings };
  tell(flags, (page) => showExploration(page, exploration));
  if (flags.junit) writeOutput(flags.junit, exploreJunit(exploration, name));
  if (flags.html) writeOutput(flags.html, exploreHtml(exploration, name));
  printJson(flags, exploration);
  return interrupted ? EXIT.interrupted : isClean(exploration) ? EXIT.ok : EXIT.failed;
}
