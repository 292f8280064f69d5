// Tells whether a device has been in its present state before. Only states that cannot be told apart are merged.
import type { Bytes } from '../../../base/bytes.js';
import { getOrCreate } from '../../../base/cache.js';
import { type Boot, bootedEnv, linksOf } from '../../../board/timeline.js';
import type { Device } from '../../../device/device.js';
import { History } from '../invariants.js';
import { keyOfPlatform, keyOfVariables } from '../merging/memory.js';

function identify(boot: Boot | undefined): unknown {
  const env = bootedEnv(boot);
  return [boot?.system, boot?.root, boot?.kernel, boot?.args, env?.volume, env?.revision, env?.kernel, env?.args];
}

/** Everything but the disks' bytes: what is in memory, and what the invariants remember. */
function keyOf(device: Device): string {
  const { board } = device;
  const history = new History(board);
  for (const { happening } of linksOf(board.timeline)) history.follow(happening);
  const mounts = board.linux.mounts.map(({ marked, pending }) => [
    marked,
    pending.map(({ offset, data }) => [offset, data.key]),
  ]);
  return JSON.stringify([
    keyOfPlatform(board),
    keyOfVariables(board.variables.volatile),
    device.pending,
    board.swupdate?.fingerprint() ?? '',
    mounts,
    identify(device.lastBoot),
    identify(history.confirmed),
    history.rollbacks.fingerprint(),
  ]);
}

export class States<Value> {
  size = 0;
  private readonly known = new Map<string, Map<string, { contents: readonly Bytes[]; value: Value }[]>>();

  constructor(private readonly device: Device) {}

  /** What is kept for the present state, made on first use. `more` tells states apart further. */
  get(more: unknown, create: () => Value): Value {
    const { board } = this.device;
    const byKey = getOrCreate(this.known, keyOfVariables(board.variables.stored), () => new Map());
    const alike: { contents: readonly Bytes[]; value: Value }[] = getOrCreate(
      byKey,
      keyOf(this.device) + JSON.stringify(more),
      () => [],
    );
    const contents = board.media.map((disk) => disk.contents);
    const hit = alike.find((other) => contents.every((bytes, index) => bytes.equals(other.contents[index] as Bytes)));
    if (hit) return hit.value;
    const value = create();
    alike.push({ contents, value });
    this.size++;
    return value;
  }
}
