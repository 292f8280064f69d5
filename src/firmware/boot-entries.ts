// Boot####, BootOrder and BootNext: UEFI 2.10 section 3.1.
import { FormatError, tryParse } from '../base/errors.js';
import { hex4 } from '../base/text.js';
import { mbrPartUuid } from '../disk/mbr.js';
import type { Place } from '../disk/partition-table.js';
import { pack } from '../formats/integers.js';
import {
  buildLoadOption,
  type HardDriveNode,
  LOAD_OPTION_ACTIVE,
  type LoadOption,
  parseLoadOption,
} from '../formats/load-option.js';
import { GLOBAL_VARIABLE, type Variables } from './variables.js';

export const entryName = (number: number): string => `Boot${hex4(number)}`;

export const isActive = (entry: LoadOption): boolean => (entry.attributes & LOAD_OPTION_ACTIVE) !== 0;

export function hardDriveNodeOf({ disk, partition }: Place): HardDriveNode | undefined {
  if (!partition) return undefined;
  const { number, start, size, type, uuid } = partition;
  const signature = typeof type === 'string' ? uuid : Number.parseInt(uuid, 16);
  return { number, firstSector: start / disk.sectorSize, sectors: size / disk.sectorSize, signature };
}

/** An entry with a file and no partition means that file on any volume. */
export function leadsTo({ partition: node, path }: LoadOption, { partition }: Place): boolean {
  if (!node) return path !== undefined;
  const uuid = typeof node.signature === 'string' ? node.signature : mbrPartUuid(node.signature, node.number);
  return partition?.uuid === uuid;
}

export class BootEntries {
  constructor(private readonly variables: Variables) {}

  get order(): number[] {
    return this.readNumbers('BootOrder');
  }

  set order(numbers: readonly number[]) {
    this.writeNumbers('BootOrder', numbers);
  }

  get next(): number | undefined {
    return this.variables.get('BootNext')?.length === 2 ? this.readNumbers('BootNext')[0] : undefined;
  }

  set next(number: number | undefined) {
    this.writeNumbers('BootNext', number === undefined ? [] : [number]);
  }

  get current(): number | undefined {
    return this.readNumbers('BootCurrent')[0];
  }

  get numbers(): number[] {
    return [...this.variables.stored.values()]
      .filter(({ name, guid }) => guid === GLOBAL_VARIABLE && /^Boot[0-9A-F]{4}$/.test(name))
      .map(({ name }) => Number.parseInt(name.slice(4), 16))
      .sort((a, b) => a - b);
  }

  /** The lowest number from `from` on that no entry has. */
  freeNumber(from = 0): number {
    let number = from;
    while (this.variables.get(entryName(number))) number++;
    return number;
  }

  get(number: number): LoadOption | undefined {
    const data = this.variables.get(entryName(number));
    const entry = data && tryParse(() => parseLoadOption(data));
    return entry instanceof FormatError ? undefined : entry;
  }

  set(number: number, entry: LoadOption): void {
    this.variables.set(entryName(number), buildLoadOption(entry));
  }

  /** Changes the attributes alone, so that device path nodes that we do not read stay. */
  setActive(number: number, active: boolean): void {
    const data = Buffer.from(this.variables.get(entryName(number)) ?? []);
    data.writeUInt32LE(((data.readUInt32LE() & ~LOAD_OPTION_ACTIVE) | Number(active)) >>> 0);
    this.variables.set(entryName(number), data);
  }

  delete(number: number): void {
    this.variables.delete(entryName(number));
  }

  private readNumbers(name: string): number[] {
    const data = this.variables.get(name);
    return data ? Array.from({ length: data.length >> 1 }, (_, index) => data.readUInt16LE(2 * index)) : [];
  }

  private writeNumbers(name: string, numbers: readonly number[]): void {
    if (numbers.length === 0) this.variables.delete(name);
    else this.variables.set(name, pack(2, ...numbers));
  }
}
