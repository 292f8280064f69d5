// EDK II's variable store, as in OVMF_VARS.fd: a firmware volume whose body is a journal of variables.
import { FormatError } from '../base/errors.js';
import { alignUp } from '../base/ranges.js';
import { fromUtf16, utf16 } from '../base/text.js';
import { guidBytes, readGuid } from './guid.js';
import { pack } from './integers.js';

const AUTHENTICATED_STORE = 'AAF32C78-947B-439A-A180-2E144EC37792';
const PLAIN_STORE = 'DDCF3616-3275-4164-98B6-FE85707FFE7D';
const STORE_HEADER = 28;
const START_ID = 0x55aa;
const VAR_ADDED = 0x3f;
const VAR_IN_DELETED_TRANSITION = 0x3e;

export interface Variable {
  readonly name: string;
  readonly guid: string;
  readonly attributes: number;
  readonly data: Buffer;
  /** The EFI_TIME of the last authenticated update. */
  readonly time?: Buffer;
}

export const isVariableStore = (file: Buffer): boolean => file.toString('latin1', 40, 44) === '_FVH';

function locateStore(file: Buffer): { start: number; end: number; authenticated: boolean } {
  if (!isVariableStore(file)) throw new FormatError('it is not a firmware volume');
  const header = file.readUInt16LE(48);
  const kind = readGuid(file, header);
  if (kind !== AUTHENTICATED_STORE && kind !== PLAIN_STORE) {
    throw new FormatError('this firmware volume holds no variables: give the VARS file, not the CODE file');
  }
  const end = header + file.readUInt32LE(header + 16);
  if (end > file.length) throw new FormatError('it is cut short');
  return { start: header + STORE_HEADER, end, authenticated: kind === AUTHENTICATED_STORE };
}

export function parseVariableStore(file: Buffer): Variable[] {
  const { start, end, authenticated } = locateStore(file);
  const headerSize = authenticated ? 60 : 32;
  const live = new Map<string, Variable>();
  for (let at = start; at + headerSize <= end && file.readUInt16LE(at) === START_ID; ) {
    const nameAt = at + headerSize;
    const dataAt = nameAt + file.readUInt32LE(nameAt - 24);
    const next = dataAt + file.readUInt32LE(nameAt - 20);
    if (next > end) throw new FormatError(`the variable at byte ${at} runs past the end of the store`);
    const name = fromUtf16(file, nameAt, dataAt);
    const guid = readGuid(file, nameAt - 16);
    const state = file[at + 2];
    if (state === VAR_ADDED || (state === VAR_IN_DELETED_TRANSITION && !live.has(guid + name))) {
      const time = authenticated ? file.subarray(at + 16, at + 32) : undefined;
      live.set(guid + name, {
        name,
        guid,
        attributes: file.readUInt32LE(at + 4),
        data: file.subarray(dataAt, next),
        time,
      });
    }
    at = alignUp(next, 4);
  }
  return [...live.values()];
}

/** A copy of the authenticated store `template` that holds `variables` and nothing else. */
export function fillVariableStore(template: Buffer, variables: readonly Variable[]): Buffer {
  const { start, end, authenticated } = locateStore(template);
  if (!authenticated) throw new FormatError('it is not an authenticated variable store');
  const file = Buffer.from(template).fill(0xff, start, end);
  let at = start;
  for (const { name, guid, attributes, data, time = Buffer.alloc(16) } of variables) {
    const encodedName = utf16(`${name}\0`);
    const header = [pack(2, START_ID, VAR_ADDED), pack(4, attributes, 0, 0), time];
    const record = Buffer.concat([
      ...header,
      pack(4, 0, encodedName.length, data.length),
      guidBytes(guid),
      encodedName,
      data,
    ]);
    if (at + record.length > end) throw new FormatError('the variables do not fit in it');
    at = alignUp(at + record.copy(file, at), 4);
  }
  return file;
}
