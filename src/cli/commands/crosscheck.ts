import { type Comparison, type CrosscheckOptions, crosscheckBoot } from '../../analysis/crosscheck/crosscheck.js';
import { powerOnsOf } from '../../analysis/crosscheck/power-ons.js';
import { whyNotExpressible } from '../../analysis/crosscheck/prepare.js';
import { findQemu } from '../../analysis/crosscheck/qemu.js';
import { InputError } from '../../base/errors.js';
import { count } from '../../base/text.js';
import type { BoardSpec } from '../../board/board.js';
import { showComparison } from '../../report/terminal/crosscheck.js';
import { assemble } from '../../scenario/assembly/assemble.js';
import type { Scenario } from '../../scenario/scenario.js';
import type { DeviceOptions } from '../../scenario/schema/device.js';
import { EXIT, printJson, tell } from '../output.js';
import { subjectOf } from '../subject.js';

const DEFAULT_SECONDS = 120;
/** Two envs go through their trials and settle within this many boots. */
const MOST_BOOTS = 5;

interface Flags {
  boots?: number;
  loaderFile?: string;
  timeout?: number;
  json?: boolean;
}

class Check {
  readonly boots: (Comparison & { run: string })[] = [];
  readonly skipped: { run: string; reason: string }[] = [];
  private readonly options: CrosscheckOptions;

  constructor(private readonly flags: Flags) {
    this.options = { loaderFile: flags.loaderFile, seconds: flags.timeout ?? DEFAULT_SECONDS };
  }

  async images(name: string, device: DeviceOptions): Promise<void> {
    tell(this.flags, (page) => page.say(name, 0, 'bold'));
    let moment: BoardSpec | undefined = {
      ...(await assemble(device, {}, !device.layout)).spec,
      knownSystems: undefined,
    };
    for (let number = 1; moment && number <= (this.flags.boots ?? MOST_BOOTS); number++) {
      const after = await this.boot(name, number, moment);
      moment = after?.next;
      if (!after?.changed && this.flags.boots === undefined) return;
    }
  }

  async scenario(scenario: Scenario): Promise<void> {
    const { moments, failure } = await powerOnsOf(scenario);
    tell(this.flags, (page) => {
      page.say(scenario.name, 0, 'bold');
      if (failure)
        page.item(
          'warning:',
          `The scenario fails in line ${failure.line}; its boots up to there are compared.`,
          2,
          'warn',
        );
    });
    for (const [index, moment] of moments.entries()) await this.boot(scenario.name, index + 1, moment);
  }

  /** Returns the device after that boot, unless it was skipped. */
  private async boot(
    run: string,
    number: number,
    moment: BoardSpec,
  ): Promise<{ next: BoardSpec; changed: boolean } | undefined> {
    const reason = whyNotExpressible(moment);
    if (reason) {
      this.skipped.push({ run, reason });
      tell(this.flags, (page) => page.item('SKIP  ', `boot ${number}: ${reason}`, 2, 'warn'));
      return undefined;
    }
    findQemu(moment.firmware);
    const { comparison, ...after } = await crosscheckBoot(moment, this.options);
    this.boots.push({ run, ...comparison });
    tell(this.flags, (page) => showComparison(page, number, comparison));
    return after;
  }
}

export async function run(paths: string[], flags: Flags, options: DeviceOptions): Promise<number> {
  const subject = subjectOf(paths, options);
  const check = new Check(flags);
  if ('device' in subject) await check.images(paths.join(' '), subject.device);
  else for (const scenario of subject.scenarios) await check.scenario(scenario);

  const { boots, skipped } = check;
  if (boots.length === 0)
    throw new InputError(
      `${paths.join(' ')}: no boot can be repeated on QEMU: ${skipped[0]?.reason ?? 'it never powers on'}`,
    );
  const differing = boots.filter(({ agrees }) => !agrees).length;
  printJson(flags, { agrees: differing === 0, boots, skipped });
  tell(flags, (page) =>
    page
      .blank()
      .say(
        `${count(boots.length, 'boot')} compared: ${boots.length - differing} the same, ${differing} different; ${skipped.length} skipped.`,
        0,
        differing ? 'bad' : 'good',
      ),
  );
  return differing > 0 ? EXIT.failed : EXIT.ok;
}
