// What past boots say about trials, rollbacks and confirmations.
import { type Boot, bootedEnv } from '../../board/timeline.js';
import type { EnvSummary } from '../../bootloader/events.js';
import { FACTORY } from '../../os/systems/system.js';
import type { BootHistory, Rollbacks } from '../scheme.js';

const placeOf = ({ volume }: EnvSummary): string => `${volume.disk}/${volume.partition}`;
const targetOf = (env: EnvSummary | undefined): string => `${env?.kernel}\0${env?.args}`;
const countsAsNew = (env: EnvSummary): boolean => !env.problem && env.revision > 0;

/** A rollback is known by its env, since on a user's image both slots may be `factory`, and by the system's name. */
class EnvRollbacks implements Rollbacks {
  private readonly envs = new Map<string, string>();
  private readonly systems = new Set<string>();
  private readonly lastStarted = new Map<string, string>();

  install(system: string): void {
    this.systems.delete(system);
  }

  boot(boot: Boot): boolean {
    let onTrial = false;
    let newest: EnvSummary | undefined;
    for (const event of boot.events) {
      if (event.type === 'env-selected') {
        onTrial = event.rule === 'trial';
        newest = event.envs[event.newest];
        for (const env of event.envs) {
          if (countsAsNew(env)) this.envs.delete(placeOf(env));
          else if (!env.problem && env.ustate === 'FAILED') this.markFailed(env);
        }
      }
      if (event.type === 'env-written' && event.ustate === 'FAILED' && newest) this.markFailed(newest);
    }
    const env = bootedEnv(boot);
    if (!env || boot.outcome !== 'started') return false;
    if (boot.system !== null) this.lastStarted.set(placeOf(env), boot.system);
    if (onTrial && boot.system !== null) this.systems.delete(boot.system);
    return this.envs.get(placeOf(env)) === targetOf(env) || this.systems.has(boot.system ?? '');
  }

  get any(): boolean {
    return this.envs.size > 0 || this.systems.size > 0;
  }

  fingerprint(): string {
    return JSON.stringify([[...this.envs].sort(), [...this.systems].sort(), [...this.lastStarted].sort()]);
  }

  private markFailed(env: EnvSummary): void {
    if (this.envs.has(placeOf(env))) return;
    this.envs.set(placeOf(env), targetOf(env));
    const system = this.lastStarted.get(placeOf(env));
    if (system !== undefined && system !== FACTORY) this.systems.add(system);
  }
}

function honoursConfirmation(confirmed: Boot, now: Boot): boolean {
  const [then, env] = [bootedEnv(confirmed), bootedEnv(now)];
  if (then && env && countsAsNew(env) && env.revision > then.revision) return true;
  return now.system === confirmed.system && targetOf(env) === targetOf(then);
}

export const history: BootHistory = {
  nameChoice(boot) {
    const env = bootedEnv(boot);
    return env && `env ${env.volume.label}`;
  },
  whyNothingBoots(boot) {
    const env = bootedEnv(boot);
    return env?.kernel === '' ? `the loader takes the env in ${env.volume.label}, which names no kernel` : undefined;
  },
  followRollbacks: () => new EnvRollbacks(),
  honoursConfirmation,
};
