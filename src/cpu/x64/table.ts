/** Every x86-64 form, by its opcode. */
import { getOrCreate } from '../../base/cache.js';
import type { Form } from './form.js';
import { generalForms } from './opcodes.js';
import type { Handler } from './operands.js';
import { sseMoveForms } from './sse.js';
import { sseFloatForms } from './sse-floats.js';
import { sseIntegerForms } from './sse-integers.js';

export interface OpcodeEntry {
  handler: Handler;
  operands: string[];
  /** What ModRM's reg field must hold, if anything. */
  extension: number | undefined;
  hasModRm: boolean;
  /** What ModRM must name, if only one of the two will do. */
  needs: 'memory' | 'register' | undefined;
  isSse: boolean;
}

export const allForms = (): Form[] => [...generalForms(), ...sseMoveForms(), ...sseIntegerForms(), ...sseFloatForms()];

const ENCODING = /^(?:(66|f2|f3) )?(\w+) ?(?:\/(\d)|\+(\d+))?$/;

export function parseEncoding(encoding: string) {
  const [, prefix = '0', opcode = '', extension, count = '1'] = ENCODING.exec(encoding) ?? [];
  return {
    prefix: Number.parseInt(prefix, 16),
    opcode: Number.parseInt(opcode, 16),
    extension: extension === undefined ? undefined : Number(extension),
    count: Number(count),
  };
}

const keyOf = (prefix: number, opcode: number) => (prefix << 16) | opcode;

function buildTable(): Map<number, OpcodeEntry[]> {
  const entries = new Map<number, OpcodeEntry[]>();
  for (const [encoding, handler, operands = ''] of allForms()) {
    const { prefix, opcode, extension, count } = parseEncoding(encoding);
    const entry: OpcodeEntry = {
      handler,
      operands: operands ? operands.split(' ') : [],
      extension,
      hasModRm: /[EMRGWUV]/.test(operands),
      needs: operands.includes('M') ? 'memory' : /[RU]/.test(operands) ? 'register' : undefined,
      isSse: /[WUV]/.test(operands),
    };
    for (let i = 0; i < count; i++) getOrCreate(entries, keyOf(prefix, opcode + i), () => []).push(entry);
  }
  return entries;
}

let table: Map<number, OpcodeEntry[]> | undefined;

/** A prefix is part of the opcode where the table says so, and always in SSE. */
export function entriesFor(prefix: number, opcode: number): OpcodeEntry[] | undefined {
  table ??= buildTable();
  const exact = table.get(keyOf(prefix, opcode));
  if (exact) return exact;
  const plain = table.get(opcode);
  return plain?.[0]?.isSse ? undefined : plain;
}
