// libebgenv, the second implementation of the env's rules. It does not always agree with the loader.
import type { Bytes } from '../../base/bytes.js';
import { crc32 } from '../../base/checksums.js';
import { Env, type UpdateState, USTATE, ustateName } from '../../bootloader/env.js';
import { deleteUserVariable, readUserArea, type UserType, type UserValue } from '../../bootloader/user-variables.js';
import { CommandFailure } from '../tools/command.js';
import { deleteValue, getValue, readAsTools, setValue } from './env-access.js';
import type { ToolSettings } from './tool-versions.js';

const DEFAULT_WATCHDOG = 30;

/** Thrown where a call of the C library returns an error. */
export class EnvError extends CommandFailure {}

export interface EnvFile {
  read(): Bytes;
  write(data: Bytes): void;
}

/** Finds the envs. Throws an EnvError unless there are as many as the build expects. */
export type FindEnvFiles = (onAllDisks: boolean) => EnvFile[];

/** The calls of `ebgenv.h`. Changes stay in memory until `close`, which always writes. Strings are 8-bit text. */
export interface EnvLibrary {
  /** Opens the first env with the highest revision. */
  openCurrent(): void;
  /** Opens a copy of the latest env, in the oldest one's place, with the next revision and in progress. */
  createNew(): void;
  /** A user variable, or `kernelfile`, `kernelparams`, `revision`, `ustate`, `in_progress` or `watchdog_timeout_sec`. */
  get(key: string): UserValue | undefined;
  set(key: string, value: UserValue, type?: UserType): void;
  delete(key: string): void;
  /** The free bytes of the user area. */
  userFree(): number;
  /** Has `finalizeUpdate` remove this user variable. */
  registerCleanUp(key: string): void;
  finalizeUpdate(): void;
  getGlobalState(): UpdateState;
  /** OK also rewrites every other env that is not OK, at once. */
  setGlobalState(state: Exclude<UpdateState, 'UNKNOWN'>): void;
  close(): void;
}

const latestOf = (envs: readonly Env[]): number => {
  const revisions = envs.map(({ revision }) => revision);
  return revisions.indexOf(Math.max(...revisions));
};

export function globalStateOf(envs: readonly Env[]): UpdateState {
  const rolledBack = envs.some(({ revision, ustate }) => revision === 0 && ustate === USTATE.FAILED);
  return rolledBack ? 'FAILED' : ustateName((envs[latestOf(envs)] as Env).ustate);
}

export class LibEbgEnv implements EnvLibrary {
  /** Read once and kept until `close`, so a long-lived process does not see what others write. */
  private loaded: { readonly files: readonly EnvFile[]; readonly envs: Env[] } | undefined;
  private open: number | undefined;
  private cleanUp: readonly string[] = [];

  constructor(
    private readonly findFiles: FindEnvFiles,
    readonly settings: ToolSettings,
    private readonly onAllDisks = false,
  ) {}

  clone(): LibEbgEnv {
    const copy = new LibEbgEnv(this.findFiles, this.settings, this.onAllDisks);
    copy.loaded = this.loaded && { files: this.loaded.files, envs: [...this.loaded.envs] };
    copy.open = this.open;
    copy.cleanUp = this.cleanUp;
    return copy;
  }

  /** Empty while it holds nothing. */
  fingerprint(): string {
    const sums = this.loaded?.envs.map((env) => `${env.header.toString('latin1')} ${crc32(env.user)}`);
    return sums ? JSON.stringify([this.open, this.cleanUp, sums]) : this.cleanUp.join();
  }

  /** A damaged env reads as all zeros, without a word. */
  get envs(): Env[] {
    if (!this.loaded) {
      const files = this.findFiles(this.onAllDisks);
      this.loaded = {
        files,
        envs: files.map((file) => readAsTools(file.read(), this.settings) ?? Env.blank(this.settings.userSize)),
      };
    }
    return this.loaded.envs;
  }

  get latest(): Env {
    return this.envs[latestOf(this.envs)] as Env;
  }

  /** The open env. */
  get env(): Env {
    return this.envs[this.openIndex] as Env;
  }

  set env(env: Env) {
    this.envs[this.openIndex] = env;
  }

  openAt(index: number): void {
    this.open = index;
  }

  openCurrent(): void {
    this.openAt(latestOf(this.envs));
  }

  openOldest(): void {
    const revisions = this.envs.map(({ revision }) => revision);
    this.openAt(revisions.indexOf(Math.min(...revisions)));
  }

  createNew(): void {
    const { latest } = this;
    if (latest.inProgress === 1) {
      this.openCurrent();
      return;
    }
    this.openOldest();
    const wiped = this.open === latestOf(this.envs) && !this.settings.keepsEnvOnEqualRevisions;
    const base = wiped ? Env.blank(this.settings.userSize).with({ watchdog: DEFAULT_WATCHDOG }) : latest;
    this.env = base.with({ revision: latest.revision + 1, inProgress: 1 });
  }

  get(key: string): UserValue | undefined {
    return getValue(this.env, key);
  }

  set(key: string, value: UserValue, type: UserType = 'string'): void {
    const { env, error } = setValue(this.env, key, value, type, this.settings);
    this.env = env;
    if (error) throw new EnvError(error);
  }

  delete(key: string): void {
    this.env = deleteValue(this.env, key, this.settings);
  }

  userFree(): number {
    return readUserArea(this.env.user).free;
  }

  registerCleanUp(key: string): void {
    this.cleanUp = [...this.cleanUp, key];
  }

  finalizeUpdate(): void {
    const user = this.cleanUp.reduce(deleteUserVariable, this.env.user);
    this.env = this.env.withUser(user).with({ inProgress: 0, ustate: USTATE.INSTALLED });
    this.cleanUp = [];
  }

  getGlobalState(): UpdateState {
    return globalStateOf(this.envs);
  }

  setGlobalState(state: Exclude<UpdateState, 'UNKNOWN'>): void {
    this.env = this.env.with({ ustate: USTATE[state] });
    if (state !== 'OK') return;
    this.envs.forEach((env, index, envs) => {
      if (env.ustate === USTATE.OK) return;
      envs[index] = env.with({ ustate: USTATE.OK });
      this.write(index);
    });
  }

  close(): void {
    try {
      this.write(this.openIndex);
    } finally {
      this.open = undefined;
      this.loaded = undefined;
    }
  }

  private get openIndex(): number {
    if (this.open === undefined) throw new EnvError('no env is open');
    return this.open;
  }

  private write(index: number): void {
    this.loaded?.files[index]?.write((this.envs[index] as Env).encode());
  }
}
