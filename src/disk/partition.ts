export const PARTITION_TYPES = {
  esp: { gpt: 'C12A7328-F81F-11D2-BA4B-00A0C93EC93B', mbr: 0xef },
  data: { gpt: 'EBD0A0A2-B9E5-4433-87C0-68B6B72699C7', mbr: 0x0e },
  linux: { gpt: '0FC63DAF-8483-4772-8E79-3D69D8477DE4', mbr: 0x83 },
  xbootldr: { gpt: 'BC13C2FF-59E6-4262-A352-B275FD6F7172', mbr: 0xea },
} as const;

export const GPT_NO_BLOCK_IO = 2n;
export const GPT_LEGACY_BOOTABLE = 4n;

export interface Partition {
  readonly number: number;
  /** In bytes. */
  readonly start: number;
  readonly size: number;
  /** A GPT type GUID, or an MBR type byte. */
  readonly type: string | number;
  /** Linux's PARTUUID in upper case: the GPT GUID, or the MBR disk signature and the number. */
  readonly uuid: string;
  readonly name: string;
  /** Marked active, on MBR or GPT. */
  readonly active: boolean;
  /** Has the NoBlockIOProtocol attribute. */
  readonly noBlockIo: boolean;
  /** The number of the MBR extended partition that holds it. */
  readonly container?: number;
}

export const isEsp = ({ type }: Partition): boolean =>
  type === PARTITION_TYPES.esp.gpt || type === PARTITION_TYPES.esp.mbr;
