// How SWUpdate's EFI Boot Guard backend turns the stages of an update into calls of libebgenv.
import { CommandFailure } from '../command.js';
import type { LibEbgEnv } from '../libebgenv.js';
import type { Update } from './update.js';

export const SWUPDATE_VERSIONS = ['2022.05', '2022.12', '2023.12'] as const;
export type SwUpdateVersion = (typeof SWUPDATE_VERSIONS)[number];

type Markers = Pick<Update, 'stateMarker' | 'transactionMarker'>;

/** Every method throws a CommandFailure where SWUpdate's call returns an error. */
export interface EnvBackend {
  kernelFile(): string;
  begin(markers: Markers): void;
  set(key: string, value: string): void;
  fail(markers: Markers): void;
  finish(markers: Markers): void;
  acknowledge(): void;
  clone(): EnvBackend;
}

/** Up to 2022.05: every call opens the envs and writes one, so in_progress reaches the disk. Read from its source. */
class WriteThrough implements EnvBackend {
  constructor(private readonly library: LibEbgEnv) {}

  kernelFile(): string {
    return this.call(() => String(this.library.get('kernelfile')));
  }

  begin({ transactionMarker, stateMarker }: Markers): void {
    if (transactionMarker) this.call(() => this.library.createNew());
    // The library has no state for "in progress", so this only rewrites the env.
    if (stateMarker) this.call(() => undefined);
  }

  set(key: string, value: string): void {
    this.call(() => {
      this.library.createNew();
      this.library.set(key, value);
    });
  }

  fail({ transactionMarker, stateMarker }: Markers): void {
    if (transactionMarker) this.set('recovery_status', 'failed');
    if (stateMarker) this.call(() => this.library.setGlobalState('FAILED'));
  }

  finish({ transactionMarker, stateMarker }: Markers): void {
    if (transactionMarker) this.call(() => this.library.finalizeUpdate());
    if (stateMarker) this.call(() => this.library.setGlobalState('INSTALLED'));
  }

  acknowledge(): void {
    this.call(() => this.library.setGlobalState('OK'));
  }

  clone(): EnvBackend {
    return new WriteThrough(this.library.clone());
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

/** From 2022.12: the new env lives in memory and is stored once, at the end. Seen with 2022.12. */
class Transactional implements EnvBackend {
  constructor(
    private readonly library: LibEbgEnv,
    /** From 2023.12 (779e3a81). */
    private readonly reusesTransaction: boolean,
    private inFlight = false,
  ) {}

  kernelFile(): string {
    this.library.openCurrent();
    return String(this.library.get('kernelfile'));
  }

  begin({ transactionMarker, stateMarker }: Markers): void {
    if (!transactionMarker && !stateMarker) return;
    // An env that was in progress on disk is not adopted, which fails the update at its end.
    if (this.library.latest.inProgress === 1 || (this.inFlight && this.reusesTransaction)) return;
    this.library.createNew();
    this.inFlight = true;
  }

  set(key: string, value: string): void {
    this.library.openCurrent();
    if (!this.inFlight)
      throw new CommandFailure(`cannot set ${key}: no transaction is open, as when the newest env is in progress`);
    this.library.set(key, value);
  }

  fail({ transactionMarker }: Markers): void {
    if (transactionMarker) this.set('in_progress', '0');
  }

  finish({ transactionMarker, stateMarker }: Markers): void {
    if (transactionMarker && this.inFlight) this.set('in_progress', '0');
    if (!stateMarker) return;
    this.set('ustate', '1');
    this.library.finalizeUpdate();
    this.library.close();
    this.inFlight = false;
  }

  acknowledge(): void {
    const { library } = this;
    library.openCurrent();
    const { ustate } = library.env;
    const state = library.getGlobalState();
    if (this.inFlight) {
      library.set('ustate', 0);
    } else if (state === 'FAILED') {
      // It does not close, so only the failed env is rewritten.
      library.setGlobalState('OK');
      library.set('ustate', ustate);
    } else if (state === 'TESTING') {
      library.set('ustate', 0);
      library.close();
    } else {
      throw new CommandFailure(`there is nothing to acknowledge: the update state is ${state}`);
    }
  }

  clone(): EnvBackend {
    return new Transactional(this.library.clone(), this.reusesTransaction, this.inFlight);
  }
}

export const createBackend = (version: SwUpdateVersion, library: LibEbgEnv): EnvBackend =>
  version === '2022.05' ? new WriteThrough(library) : new Transactional(library, version === '2023.12');
