// Variable services: UEFI 2.10 section 8.2.
import type { WriteLog } from '../disk/write-log.js';
import type { Variable } from '../formats/variable-store.js';

export const GLOBAL_VARIABLE = '8BE4DF61-93CA-11D2-AA0D-00E098032B8C';

export const NON_VOLATILE = 0x1;
export const BOOTSERVICE_ACCESS = 0x2;
export const RUNTIME_ACCESS = 0x4;
export const TIME_BASED_AUTHENTICATION = 0x20;
export const APPEND_WRITE = 0x40;
export const BOOT_AND_RUNTIME = BOOTSERVICE_ACCESS | RUNTIME_ACCESS;
export const STORED = NON_VOLATILE | BOOT_AND_RUNTIME;

type VariableMap = ReadonlyMap<string, Variable>;

const NONE: VariableMap = new Map();
const keyOf = (name: string, guid: string): string => (guid === GLOBAL_VARIABLE ? name : `${name}-${guid}`);

function changed(map: VariableMap, variable: Variable): VariableMap {
  const copy = new Map(map);
  const key = keyOf(variable.name, variable.guid);
  if (variable.data.length === 0) copy.delete(key);
  else copy.set(key, variable);
  return copy;
}

/** Both maps are replaced and never changed, so keeping one is a snapshot. */
export class Variables {
  stored: VariableMap;
  volatile = NONE;

  constructor(
    private readonly log: WriteLog,
    initial: readonly Variable[],
  ) {
    this.stored = initial.reduce(changed, NONE);
  }

  find(name: string, guid = GLOBAL_VARIABLE): Variable | undefined {
    const key = keyOf(name, guid);
    return this.stored.get(key) ?? this.volatile.get(key);
  }

  get(name: string, guid = GLOBAL_VARIABLE): Buffer | undefined {
    return this.find(name, guid)?.data;
  }

  /** Empty data deletes. A stored variable changes whole or not at all, as in EDK II's fault-tolerant store. */
  put(variable: Variable): void {
    if (!(variable.attributes & NON_VOLATILE)) {
      this.volatile = changed(this.volatile, variable);
      return;
    }
    const apply = (): void => {
      this.stored = changed(this.stored, variable);
    };
    const purpose = { subject: `the variable ${variable.name}`, part: 'value' };
    this.log.add({ kind: 'atomic', at: this.log.sectors, sectors: 1, purpose, apply });
    apply();
  }

  set(name: string, data: Buffer, guid = GLOBAL_VARIABLE, attributes = STORED): void {
    this.put({ name, guid, attributes, data });
  }

  delete(name: string, guid = GLOBAL_VARIABLE): void {
    const existing = this.find(name, guid);
    if (existing) this.put({ ...existing, data: Buffer.alloc(0) });
  }

  reset(): void {
    this.volatile = NONE;
  }
}
