// How SWUpdate's EFI Boot Guard backend turns the variables that it sets into calls of libebgenv.

import type { LibEbgEnv } from '../libebgenv/libebgenv.js';
import { CommandFailure } from '../tools/command.js';
import { has, type SwUpdateVersion } from './versions.js';

/** The state marker, and its values. Only the first character of a value counts. */
export const STATE = 'ustate';
export const STATES = { ok: '0', installed: '1', testing: '2', failed: '3', inProgress: '7' } as const;
/** The transaction marker. */
export const TRANSACTION = 'recovery_status';

/** SWUpdate's daemon. Every method throws a CommandFailure where its call returns an error. Text is 8-bit. */
export abstract class EnvBackend {
  /** The components that it has installed since it started, and their versions. */
  installed: ReadonlyMap<string, string> = new Map();
  protected inTransaction = false;

  constructor(
    protected readonly library: LibEbgEnv,
    protected readonly version: SwUpdateVersion,
  ) {}

  abstract get(key: string): string;
  abstract set(key: string, value: string): void;
  /** Removes the transaction marker. */
  abstract endTransaction(): void;

  clone(): EnvBackend {
    const { installed, inTransaction } = this;
    return Object.assign(createBackend(this.version, this.library.clone()), { installed, inTransaction });
  }

  /** Equal for two daemons that will behave alike, and empty for one that is as good as new. */
  fingerprint(): string {
    return [this.inTransaction ? 'open' : '', this.library.fingerprint(), ...this.installed].filter(Boolean).join(';');
  }
}

/** Up to 2022.05: every call opens the envs and writes one, so in_progress reaches the disk. Read from its source. */
class WriteThrough extends EnvBackend {
  get(key: string): string {
    return this.call(() => String(this.library.get(key) ?? ''));
  }

  set(key: string, value: string): void {
    const { library } = this;
    this.call(() => {
      if (key !== STATE) {
        library.createNew();
        if (key !== TRANSACTION || value !== 'in_progress') library.set(key, value);
        return;
      }
      const state = (['OK', 'INSTALLED', 'TESTING', 'FAILED'] as const)[value.charCodeAt(0) - 48];
      if (!state) throw new CommandFailure(`the library has no state ${value}`);
      library.setGlobalState(state);
    });
  }

  endTransaction(): void {
    this.call(() => this.library.finalizeUpdate());
  }

  private call<T>(action: () => T): T {
    this.library.openCurrent();
    try {
      return action();
    } finally {
      this.library.close();
    }
  }
}

/** From 2022.12: the new env lives in memory and is stored once, when its state becomes INSTALLED. Seen with 2022.12. */
class Transactional extends EnvBackend {
  get(key: string): string {
    this.library.openCurrent();
    return String(this.library.get(key) ?? '');
  }

  set(key: string, value: string): void {
    const state = key === STATE ? value[0] : undefined;
    const begins = state === STATES.inProgress || (key === TRANSACTION && value === 'in_progress');
    if (!this.inTransaction && !begins && state !== STATES.ok) {
      throw new CommandFailure(
        `cannot set ${key}: no transaction is open, as when the newest env is in progress, or bootenv has set ustate to 1`,
      );
    }
    this.library.openCurrent();
    if (begins) this.begin();
    else if (!this.inTransaction) this.acknowledge();
    else if (state === STATES.installed) this.commit();
    else if (state === STATES.failed) return;
    else if (key === TRANSACTION && ['failed', 'installed', 'ok'].includes(value)) this.library.set('in_progress', '0');
    else if (key === TRANSACTION || (state !== undefined && state !== STATES.ok))
      throw new CommandFailure(`SWUpdate cannot set ${key} to "${value}"`);
    else this.library.set(key, value);
  }

  endTransaction(): void {
    this.library.openCurrent();
    this.set('in_progress', '0');
  }

  private begin(): void {
    // An env that was in progress on disk is not adopted, which fails the update at its end.
    if (this.library.latest.inProgress === 1 || (this.inTransaction && has(this.version, 'reusedTransaction'))) return;
    this.library.createNew();
    this.inTransaction = true;
  }

  private commit(): void {
    this.library.finalizeUpdate();
    this.library.close();
    this.inTransaction = false;
  }

  private acknowledge(): void {
    const { library } = this;
    const { ustate } = library.env;
    const state = library.getGlobalState();
    if (state === 'FAILED') {
      // It does not close, so only the failed env is rewritten.
      library.setGlobalState('OK');
      library.set(STATE, ustate);
    } else if (state === 'TESTING') {
      library.set(STATE, 0);
      library.close();
    } else {
      throw new CommandFailure(`there is nothing to acknowledge: the update state is ${state}`);
    }
  }
}

export function createBackend(version: SwUpdateVersion, library: LibEbgEnv): EnvBackend {
  return has(version, 'transactions') ? new Transactional(library, version) : new WriteThrough(library, version);
}
