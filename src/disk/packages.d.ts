// The parts that we use of three packages that ship no types.

declare module 'gpt' {
  class PartitionEntry {
    constructor(options?: Partial<PartitionEntry>);
    static parse(buffer: Buffer, offset: number): PartitionEntry;
    type: string;
    guid: string;
    name: string;
    firstLBA: bigint;
    lastLBA: bigint;
    attr: bigint;
    isEmpty(): boolean;
  }
  export default class GPT {
    constructor(options?: Partial<GPT>);
    static PartitionEntry: typeof PartitionEntry;
    blockSize: number;
    guid: string;
    headerSize: number;
    headerChecksum: number;
    currentLBA: bigint;
    backupLBA: bigint;
    firstLBA: bigint;
    lastLBA: bigint;
    tableOffset: bigint;
    entries: number;
    entrySize: number;
    tableChecksum: number;
    partitions: PartitionEntry[];
    parseHeader(buffer: Buffer): this;
    writeHeader(buffer: Buffer): Buffer;
    write(): Buffer;
    writeBackupFromPrimary(): Buffer;
  }
}

declare module 'mbr' {
  const MBR: {
    TABLE_OFFSET: number;
    Partition: { parse(buffer: Buffer): { status: number; type: number; firstLBA: number; sectors: number } };
  };
  export default MBR;
}

declare module 'fatfs' {
  type Callback<T> = (error: Error | null, value: T) => void;
  interface FileSystem {
    readFile(path: string, callback: Callback<Buffer>): void;
  }
  const fatfs: {
    createFileSystem(
      driver: {
        sectorSize: number;
        numSectors: number;
        readSectors(index: number, into: Buffer, done: Callback<void>): void;
      },
      options: { ro: boolean },
      ready: (error?: Error) => void,
    ): FileSystem;
  };
  export default fatfs;
}
