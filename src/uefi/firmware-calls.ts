// All that passes between a running program and the firmware. It is plain data, so that a run can be remembered by it.
import type { Bytes } from '../base/bytes.js';
import type { DeviceTree } from '../firmware/boot-services.js';
import type { Refusal, Status } from '../firmware/status.js';

/** A disk, or one of its partitions. Positions are in sectors. */
export interface Medium {
  readonly disk: number;
  readonly sectorSize: number;
  readonly readOnly: boolean;
  readonly start: number;
  readonly sectors: number;
  /** 0 for the whole disk. */
  readonly partition: number;
  /** As Linux's PARTUUID. */
  readonly uuid: string;
  /** The extended partition that is its parent, or 0. */
  readonly container: number;
}

/** The machine as a program finds it when it starts. Other calls name a volume by its index here. */
export interface Machine {
  readonly family: 'edk2' | 'u-boot';
  readonly nullReadsAsZeros: boolean;
  readonly watchdogDevice: boolean;
  /** An earlier program has installed one. */
  readonly hasInitrd?: boolean;
  readonly deviceTreeSize: number;
  readonly fixesUpDeviceTrees: boolean;
  readonly volumes: readonly Medium[];
  readonly ownVolume: number;
  readonly ownPath: string;
  readonly loadOptions: string;
}

export interface FileEntry {
  readonly name: string;
  readonly size: number;
  readonly attributes: number;
}

export type OpenMode = 'read' | 'write' | 'create';

/** Something that a program does, whose effect on a real board we do not know. */
export type Remark = 'null-pointer' | 'absent-protocol';

/** What a program offers to the kernel that it starts. */
export interface Handover {
  readonly loadOptions: string;
  readonly initrd: Bytes | undefined;
  readonly deviceTree: DeviceTree | undefined;
  /** Whether it has installed other protocols, which a program that it starts will not find. */
  readonly hasOwnProtocols: boolean;
}

/** A method throws where the call would never return. */
export interface Firmware {
  describe(): Machine;
  /** Every disk, each followed by its partitions. */
  listMedia(): readonly Medium[];
  readBlocks(medium: Medium, offset: number, length: number): Bytes;
  writeBlocks(medium: Medium, offset: number, data: Bytes): void;
  flushBlocks(medium: Medium): void;

  describeVolume(volume: number): { readonly label: string; readonly clusterSize: number };
  /** `attributes` are for a file that is created. */
  open(volume: number, path: string, mode: OpenMode, attributes: number): FileEntry | Status;
  list(volume: number, path: string): readonly FileEntry[];
  read(volume: number, path: string, position: number, length: number): { status: Status; data: Bytes };
  write(volume: number, path: string, position: number, data: Bytes): Status;
  /** A file of a volume that has been written to is closed or flushed. */
  flush(volume: number): void;
  change(volume: number, path: string, entry: FileEntry): Status;
  remove(volume: number, path: string): Status;

  getVariable(name: string, guid: string): { readonly attributes: number; readonly data: Buffer } | undefined;
  listVariables(): readonly (readonly [name: string, guid: string])[];
  setVariable(name: string, guid: string, attributes: number, data: Buffer): Status;

  /** Other calls name the image by `id`. */
  loadImage(volume: number, path: string, bootPolicy: boolean, source?: Bytes): { id: number; size: number } | Refusal;
  readImage(id: number, base: number): Bytes;
  startImage(id: number, handover: Handover): Status;
  readDeviceTree(): Buffer;
  fixUpDeviceTree(tree: DeviceTree): Buffer | Status;

  stall(seconds: number): void;
  setBootWatchdog(seconds: number): void;
  armWatchdog(seconds: number): void;
  remark(what: Remark, detail: string): void;
}

export type Call = keyof Firmware;
export type AskFirmware = <Name extends Call>(
  call: Name,
  ...args: Parameters<Firmware[Name]>
) => ReturnType<Firmware[Name]>;

/** How a program's own code ends. */
export type ProgramEnd =
  | { readonly kind: 'returned'; readonly status: Status; readonly code: string }
  | { readonly kind: 'reset' | 'off' | 'waits-for-key' | 'left-boot-services' | 'out-of-instructions' }
  /** `what` completes a sentence about the program. */
  | { readonly kind: 'crashed' | 'hung' | 'not-modelled'; readonly what: string };

/** Unwinds the program from within a service. */
export class Ended {
  constructor(readonly ending: ProgramEnd) {}
}
