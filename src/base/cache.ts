let enabled = true;

/** Runs `action` with every cache off, to prove that they change no result. */
export function withoutCaches<T>(action: () => T): T {
  enabled = false;
  try {
    return action();
  } finally {
    enabled = true;
  }
}

interface Store<Key, Value> {
  get(key: Key): Value | undefined;
  set(key: Key, value: Value): unknown;
}

/** What a Map or WeakMap holds for `key`, made on first use. */
export function getOrCreate<Key, Value>(store: Store<Key, Value>, key: Key, create: () => Value): Value {
  const hit = store.get(key);
  if (hit !== undefined) return hit;
  const value = create();
  store.set(key, value);
  return value;
}

/** Remembers pure results by the content they were computed from. Two generations bound its size. */
export class ContentCache<Value> {
  private recent = new Map<string, Value>();
  private older = new Map<string, Value>();

  constructor(private readonly capacity = 512) {}

  get(key: string, compute: () => Value): Value {
    if (!enabled) return compute();
    const hit = this.recent.get(key);
    if (hit !== undefined) return hit;
    const value = this.older.get(key) ?? compute();
    if (this.recent.size >= this.capacity) {
      this.older = this.recent;
      this.recent = new Map();
    }
    this.recent.set(key, value);
    return value;
  }
}

/** For results that also depend on a number. Joining that to the key would make a new string to hash at every call. */
export class VariantCache<Value> {
  private readonly contents = new ContentCache<Map<number, Value>>();

  get(key: string, variant: number, compute: () => Value): Value {
    const variants = this.contents.get(key, () => new Map());
    return getOrCreate(variants, variant, compute);
  }
}
