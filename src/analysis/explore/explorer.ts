// The search of one scenario from where a device is, on this thread.
import type { Simulation } from '../../scenario/running/simulation.js';
import { Adviser } from './advice/advice.js';
import { Baseline } from './baseline.js';
import { summarise, toFinding } from './findings.js';
import { collect, groupCuts } from './groups.js';
import { Memories } from './merging/memory.js';
import type { CutOptions, Cycle, Exploration } from './types.js';
import { runUnit, unitsOf } from './units.js';

export class Explorer {
  private readonly baseline: Baseline;

  constructor(
    cycle: Cycle,
    simulation: Simulation,
    private readonly options: CutOptions,
  ) {
    this.baseline = new Baseline(cycle, simulation, options.cuts);
  }

  /** A fix that needs another device is not checked, since no file can be opened here. */
  explore(): Exploration {
    const { baseline, options } = this;
    const memories = new Memories();
    const notes = unitsOf(baseline, 0, options)
      .flat()
      .flatMap((unit) => [...runUnit(baseline, unit, options, memories)]);
    const { groups, cycles } = groupCuts(collect([baseline], notes));
    const adviser = new Adviser(options, memories);
    const findings = groups.map((group) => {
      const advising = adviser.fix(group);
      for (let next = advising.next(); ; next = advising.next()) if (next.done) return toFinding(group, next.value);
    });
    const cutPoints = notes.reduce((sum, { segment }) => sum + segment.cutPoints, 0);
    return summarise(findings, cycles, options, { baselines: [baseline], notes, cutPoints });
  }
}
