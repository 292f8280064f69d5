// The order in which SWUpdate checks and writes things.
import { alignDown } from '../../base/ranges.js';
import { STRING_LENGTH } from '../../bootloader/env.js';
import type { Linux } from '../linux/linux.js';
import { CommandFailure, type CommandResult, toEightBit } from '../tools/command.js';
import { type EnvBackend, STATE, STATES, TRANSACTION } from './env-backend.js';
import type { Remarks } from './remarks.js';
import { type Artifact, type BootEnv, type BundleScript, KILLED, type Placement, type Update } from './update.js';
import { has, type SwUpdateVersion } from './versions.js';
import { writePlacement } from './writers.js';

export interface Installation extends Pick<Remarks, 'warn'> {
  readonly linux: Linux;
  readonly backend: EnvBackend;
  readonly version: SwUpdateVersion;
  /** Ends it half-way through the first write. */
  readonly killed: boolean;
  /** Undefined where we cannot run it. */
  runScript(script: BundleScript, args: readonly string[]): CommandResult | undefined;
  /** Each is told just before it happens. */
  onWrite(name: string, placement: Placement): void;
  onSet(key: string, value: string): void;
}

function ignoringFailure(action: () => void): void {
  try {
    action();
  } catch (error) {
    if (!(error instanceof CommandFailure)) throw error;
  }
}

function failOn(problem: string | undefined): void {
  if (problem) throw new CommandFailure(problem);
}

class Installer {
  /** What a handler sets goes before all that was set earlier. */
  private bootenv: BootEnv;

  constructor(
    private readonly update: Update,
    private readonly host: Installation,
  ) {
    this.bootenv = update.bootenv;
  }

  run(): void {
    const { update } = this;
    const { backend, version } = this.host;
    const firstStreamed = update.stream.find(({ streamed }) => streamed);
    for (const artifact of update.stream) {
      if (artifact === firstStreamed) this.mark('in_progress', has(version, 'transactions') && STATES.inProgress);
      if (artifact.streamed) this.runHandler(artifact);
      failOn(artifact.defect);
    }
    failOn(update.problem);

    this.mark('in_progress', STATES.inProgress);
    try {
      failOn(update.scriptProblem);
      this.runScripts('preinst', 'preinstall');
      for (const artifact of update.artifacts) if (!artifact.streamed) this.runHandler(artifact);
      this.runScripts('postinst', 'postinstall');
      this.applyBootenv();
      failOn(update.lastProblem);
    } catch (error) {
      if (!(error instanceof CommandFailure) || error.exit === KILLED) throw error;
      this.mark('failed', STATES.failed);
      const stage = has(version, 'postfailureArgument') ? 'postfailure' : 'failure';
      if (has(version, 'failureScripts')) ignoringFailure(() => this.runScripts(stage));
      throw error;
    }
    if (update.transactionMarker) ignoringFailure(() => backend.endTransaction());
    if (update.stateMarker) backend.set(STATE, STATES.installed);
  }

  /** SWUpdate carries on where a marker cannot be set, and fails only when it stores the result. */
  private mark(transaction: string, state: string | false): void {
    const { backend } = this.host;
    if (this.update.transactionMarker) ignoringFailure(() => backend.set(TRANSACTION, transaction));
    if (this.update.stateMarker && state) ignoringFailure(() => backend.set(STATE, state));
  }

  private runScripts(stage: string, ownType?: BundleScript['type']): void {
    for (const script of this.update.scripts ?? []) {
      if (script.type !== 'shellscript' && script.type !== ownType) continue;
      const result = this.host.runScript(script, script.type === ownType ? script.args : [stage, ...script.args]);
      if (!result || result.exit === 0) continue;
      const said = (result.stderr.trim() || result.stdout.toString().trim()).split('\n').at(-1);
      throw new CommandFailure(
        `the script ${script.name} fails at ${stage} with status ${result.exit}${said && `: ${said}`}`,
      );
    }
  }

  private runHandler(artifact: Artifact): void {
    const { linux, backend, killed, version } = this.host;
    const placement = artifact.place((key = 'kernelfile') => backend.get(key));
    if (placement) {
      const { data } = placement;
      this.host.onWrite(artifact.name, placement);
      writePlacement(
        linux,
        artifact.name,
        killed ? { ...placement, data: data.slice(0, alignDown(data.size / 2, 4096)) } : placement,
      );
      if (killed) throw new CommandFailure(`killed while it wrote ${artifact.name}`, KILLED);
    }
    failOn(artifact.defect ?? artifact.contentProblem ?? placement?.problem);
    for (const pair of [...(artifact.bootenv ?? []), ...(placement?.bootenv ?? [])])
      this.bootenv = [pair, ...this.bootenv.filter(([key]) => key !== pair[0])];
    if (artifact.component && has(version, 'rememberedVersions'))
      backend.installed = new Map(backend.installed).set(...artifact.component);
  }

  /** The variables pass through a file of lines, in which a tab ends a value and an empty one is skipped. */
  private applyBootenv(): void {
    const { backend, warn, onSet } = this.host;
    for (const [name, text] of this.bootenv) {
      if (text === '') warn(`SWUpdate does not set ${name}, nor remove it: its value is empty.`);
      if (/^kernel(file|params)$/.test(name) && toEightBit(text).length >= STRING_LENGTH)
        warn(
          `${name} is longer than the ${STRING_LENGTH - 1} characters that an env holds, and runs over what follows it.`,
        );
      if (/[\t\n]/.test(text)) warn(`SWUpdate cuts the value of ${name} at its tab or newline.`);
      for (const [, key = '', value = ''] of `${name}=${text}`.matchAll(/^=*([^=\n]+)=\t*([^\t\n]+)/gm)) {
        onSet(key, value);
        backend.set(toEightBit(key), toEightBit(value));
      }
    }
  }
}

/** Throws a CommandFailure, and leaves the device as the real thing would. */
export const install = (update: Update, host: Installation): void => new Installer(update, host).run();
