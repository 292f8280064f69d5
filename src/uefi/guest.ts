// A running program: its memory, its handles, and the way in which its calls reach our services.
import type { Bytes } from '../base/bytes.js';
import { ContentCache, getOrCreate } from '../base/cache.js';
import { LIMITS } from '../base/limits.js';
import { MIB } from '../base/units.js';
import { type Architecture, createProcessor, type HostFunction, type Memory, type Processor } from '../cpu/index.js';
import { STATUS_CODES, type Status } from '../firmware/status.js';
import { readGuid } from '../formats/guid.js';
import { type AskFirmware, Ended, type Machine } from './firmware-calls.js';
import { Heap, PAGE } from './heap.js';

const STACK = { start: MIB, size: MIB };
/** The same for every program, so that its decoded instructions serve again. */
export const IMAGE_BASE = 16 * MIB;
/** Services have addresses above all memory. */
const FIRST_SERVICE = 0x7000_0000;
/** In instructions, so that a program that does nothing but call services ends in time too. */
const SERVICE_COST = 100;
export const ERROR_BIT = 1n << 63n;

export const hex = (value: number | bigint): string => `0x${value.toString(16)}`;
export const codeOf = (status: Status): bigint =>
  status === 'EFI_SUCCESS' ? 0n : ERROR_BIT | BigInt(STATUS_CODES[status]);

/** Returning nothing is EFI_SUCCESS. */
// biome-ignore lint/suspicious/noConfusingVoidType: a service that succeeds needs no return statement
export type Service = (guest: Guest, cpu: Processor) => Status | number | bigint | void;
/** A structure's fields, 8 bytes each and in order. A function that is null is not modelled. */
export type StructureFields = Readonly<Record<string, Service | null | number>>;

const traps = new Map<number, HostFunction>();
const guests = new WeakMap<Processor, Guest>();
const structures = new WeakMap<StructureFields, Buffer>();
const guids = new ContentCache<string>();

function addressOfService(name: string, service: Service | null): number {
  const address = FIRST_SERVICE + 16 * traps.size;
  traps.set(address, (cpu) => {
    const guest = guests.get(cpu) as Guest;
    cpu.budget -= SERVICE_COST;
    const result = service ? service(guest, cpu) : guest.notModelled(name);
    return typeof result === 'string' ? codeOf(result) : (result ?? 0);
  });
  return address;
}

/** The bytes of a table or protocol, with an address for each of its functions. */
function structureOf(name: string, fields: StructureFields): Buffer {
  return getOrCreate(structures, fields, () => {
    const entries = Object.entries(fields);
    const structure = Buffer.alloc(8 * entries.length);
    entries.forEach(([field, value], index) => {
      structure.writeUInt32LE(
        typeof value === 'number' ? value : addressOfService(`${name}.${field}`, value),
        8 * index,
      );
    });
    return structure;
  });
}

/** The addresses of a handle's protocols, by GUID. */
export type Protocols = Map<string, number>;

export class Guest {
  readonly cpu: Processor;
  readonly heap: Heap;
  readonly machine: Machine;
  /** In the order of their creation. */
  readonly handles = new Map<number, Protocols>();
  /** What we know of the structures that the program passes back as `This`, by their address. */
  private readonly objects = new Map<number, object>();
  private readonly parts = new Map<unknown, object>();
  private readonly deferred: { start: number; size: number; contents: () => Bytes }[] = [];
  imageHandle = 0;
  systemTable = 0;

  constructor(
    arch: Architecture,
    readonly memory: Memory,
    readonly ask: AskFirmware,
    readonly print: (text: string) => void,
  ) {
    memory.map(STACK.start, STACK.size);
    memory.onUnmapped = (address) => this.mapOnDemand(address);
    const stackTop = STACK.start + STACK.size - PAGE;
    this.cpu = createProcessor(arch, memory, { stackTop, budget: LIMITS.instructions, traps });
    guests.set(this.cpu, this);
    this.heap = new Heap(memory, IMAGE_BASE);
    this.machine = ask('describe');
  }

  /** The state of one group of services, made on first use. */
  part<Part extends object>(kind: new (guest: Guest) => Part): Part {
    return getOrCreate(this.parts, kind, () => new kind(this)) as Part;
  }

  /** A copy in the program's memory, which it may free. */
  place(data: Uint8Array): number {
    const address = this.heap.allocate(data.length) || this.outOfMemory();
    this.memory.write(address, data);
    this.cpu.chargeBytes(data.length);
    return address;
  }

  /** `object` is what `objectAt` gives for the structure. */
  placeStructure(name: string, fields: StructureFields, object?: object): number {
    const address = this.place(structureOf(name, fields));
    if (object) this.objects.set(address, object);
    return address;
  }

  /** Room for contents that are fetched only if the program looks at them. */
  placeOnDemand(size: number, contents: (address: number) => Bytes): number {
    const start = this.heap.reserve(size) || this.outOfMemory();
    this.deferred.push({ start, size, contents: () => contents(start) });
    return start;
  }

  /** Passing anything else is a wild access. */
  objectAt<Kind extends object>(address: number, kind: new (...args: never[]) => Kind): Kind {
    const object = this.objects.get(address);
    if (object instanceof kind) return object;
    const what = `passes the firmware ${hex(address)}, which is closed or was never opened, ${this.caller}`;
    throw new Ended({ kind: 'crashed', what });
  }

  release(address: number): void {
    this.objects.delete(address);
    this.heap.free(address);
  }

  addHandle(protocols: Readonly<Record<string, number>> = {}): number {
    const handle = this.heap.allocate(8) || this.outOfMemory();
    this.handles.set(handle, new Map(Object.entries(protocols)));
    return handle;
  }

  guidAt(address: number): string {
    const bytes = this.memory.read(address, 16);
    return guids.get(bytes.toString('latin1'), () => readGuid(bytes));
  }

  /** UTF-16 text up to its NUL. */
  stringAt(address: number): string {
    let end = address;
    while (this.memory.readU16(end) !== 0) end += 2;
    this.cpu.budget -= end - address;
    return this.memory.read(address, end - address).toString('utf16le');
  }

  copyOf(address: number, length: number): Buffer {
    const bytes = this.memory.read(address, length);
    this.cpu.chargeBytes(length);
    return Buffer.from(bytes);
  }

  /** Stores a result where the program asked for one. */
  output(address: number, value: number): void {
    if (address !== 0) this.memory.writeU64(address, value);
  }

  /** The usual way to return data: the size is updated, and the buffer is filled if it is large enough. */
  outputSized(sizeAddress: number, buffer: number, data: Uint8Array): Status {
    const room = this.memory.readPointer(sizeAddress);
    this.memory.writeU64(sizeAddress, data.length);
    if (room < data.length) return 'EFI_BUFFER_TOO_SMALL';
    if (buffer === 0 && data.length > 0) return 'EFI_INVALID_PARAMETER';
    this.memory.write(buffer, data);
    this.cpu.chargeBytes(data.length);
    return 'EFI_SUCCESS';
  }

  notModelled(service: string): never {
    throw new Ended({ kind: 'not-modelled', what: `calls ${service} ${this.caller}` });
  }

  private get caller(): string {
    return `from ${describeAddress(this.cpu.returnAddress)}`;
  }

  private outOfMemory(): never {
    throw new Ended({ kind: 'not-modelled', what: `needs more than ${LIMITS.guestMemoryMiB} MiB of memory` });
  }

  private mapOnDemand(address: number): void {
    if (address >= 0 && address < PAGE) {
      if (!this.machine.nullReadsAsZeros) this.ask('remark', 'null-pointer', '');
      this.memory.map(0, PAGE);
    }
    const area = this.deferred.find(({ start, size }) => address >= start && address < start + size);
    if (!area) return;
    this.memory.map(area.start, area.size);
    this.memory.write(area.start, area.contents().read());
    this.cpu.chargeBytes(area.size);
  }
}

/** With its offset in the image, which is what a disassembler shows. */
export const describeAddress = (address: number): string =>
  address >= IMAGE_BASE && address < FIRST_SERVICE
    ? `${hex(address)} (image offset ${hex(address - IMAGE_BASE)})`
    : hex(address);
