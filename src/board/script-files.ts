// The files that a script sees: the running root, /proc/cmdline, and what scripts have written since the boot.
import { NotModelledError } from '../base/errors.js';
import { unique } from '../base/text.js';
import { toEightBit } from '../os/tools/command.js';
import type { FileInfo } from '../shell/requests.js';
import type { Board, RunningSystem, ScriptFile } from './board.js';

/** Empty at every boot. */
const VOLATILE = /^\/(tmp|run|var\/run|var\/lock|dev\/shm)(\/|$)/;
const VOLATILE_FOLDERS = ['/', '/tmp', '/run', '/run/lock', '/var/run', '/var/lock', '/dev/shm', '/var/log'];
/** Written to be read by people. */
const LOGS = /^\/(var\/log\/|dev\/(null|stderr|kmsg|console|tty\w*)$)/;
const KERNEL_FILES = /^\/(proc|sys|dev)(\/|$)/;
/** Where other partitions are usually mounted. */
const MOUNT_POINTS = /^\/(var|home|data|boot|efi|mnt|media)\//;
const DIRECTORY: FileInfo = { directory: true, mode: 0o755, size: 0 };

export class ScriptFiles {
  constructor(
    private readonly board: Board,
    private readonly script: string,
  ) {}

  stat(path: string): FileInfo | null {
    const own = this.ownFile(path);
    if (own !== undefined)
      return own && ('content' in own ? { directory: false, mode: 0o644, size: own.content.length } : DIRECTORY);
    const status = this.rootOf(path)?.stat(path);
    return status
      ? { directory: status.type === 'directory', mode: status.mode, size: status.size }
      : this.missing(path);
  }

  read(path: string): string | null {
    const own = this.ownFile(path);
    if (own !== undefined) return own && 'content' in own ? own.content : null;
    return this.rootOf(path)?.readFile(path)?.toString('latin1') ?? this.missing(path);
  }

  list(path: string): string[] | null {
    const prefix = path.replace(/\/?$/, '/');
    const written = [...(this.session.files?.keys() ?? [])].flatMap((name) =>
      name.startsWith(prefix) ? name.slice(prefix.length).split('/', 1) : [],
    );
    const stored = this.rootOf(path)?.list(path) ?? (this.ownFile(path) ? [] : this.missing(path));
    return (
      stored &&
      unique([...stored, ...written])
        .filter((name) => this.ownFile(prefix + name) !== null)
        .sort()
    );
  }

  /** Null removes. Nothing reaches a disk. */
  write(path: string, file: ScriptFile | null): void {
    if (LOGS.test(path) && KERNEL_FILES.test(path)) return;
    if (!VOLATILE.test(path) && !LOGS.test(path) && !(file && 'directory' in file)) {
      if (KERNEL_FILES.test(path)) throw new NotModelledError(`writing to ${path} is not modelled`);
      this.board.assume({
        code: 'script-file-not-kept',
        message: `What ${this.script} does to ${path} is taken to last only until the next boot.`,
        fix: 'Keep state that must survive a reboot in a user variable, with bg_setenv -x.',
      });
    }
    const files = new Map(this.session.files).set(path, file);
    if (!file) for (const name of files.keys()) if (name.startsWith(`${path}/`)) files.set(name, null);
    this.board.session = { ...this.session, files };
  }

  private get session(): RunningSystem {
    return this.board.session as RunningSystem;
  }

  /** Undefined where the root has the say. */
  private ownFile(path: string): ScriptFile | null | undefined {
    const { files, kernel } = this.session;
    if (files?.has(path)) return files.get(path);
    if (path === '/proc/cmdline') return { content: `${toEightBit(kernel.commandLine)}\n` };
    if (LOGS.test(path) && KERNEL_FILES.test(path)) return { content: '' };
    if (VOLATILE_FOLDERS.includes(path)) return { directory: true };
    return VOLATILE.test(path) || LOGS.test(path) ? null : undefined;
  }

  private rootOf(path: string) {
    return KERNEL_FILES.test(path) || VOLATILE.test(path) ? undefined : this.session.started?.root;
  }

  /** Only a real root can say that a file is not there, and only for its own part of the tree. */
  private missing(path: string): null {
    const root = this.rootOf(path);
    if (root && !root.generated && !MOUNT_POINTS.test(path)) return null;
    const elsewhere = KERNEL_FILES.test(path) || MOUNT_POINTS.test(path);
    this.board.assume({
      code: 'script-file-unknown',
      message: `${this.script} looks for ${path}, which is taken not to exist.`,
      fix: elsewhere
        ? 'Of the files outside the root, only /proc/cmdline is modelled: move that check into a program, and give its answer under `commands`.'
        : 'Use an image and bundles whose roots can be read, or move that check into a program and give its answer under `commands`.',
    });
    return null;
  }
}
