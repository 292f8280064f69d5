import type { AArch64 } from './cpu.js';

type Letter =
  | 'a'
  | 'b'
  | 'c'
  | 'd'
  | 'e'
  | 'f'
  | 'h'
  | 'i'
  | 'j'
  | 'k'
  | 'l'
  | 'm'
  | 'n'
  | 'o'
  | 'p'
  | 'q'
  | 'r'
  | 's'
  | 't'
  | 'u'
  | 'v'
  | 'w'
  | 'z';

export type Fields = Record<Letter, number>;

export type Handler = (cpu: AArch64) => void;

/**
 * A row of the instruction table: an encoding from chapter C4 of Arm's architecture manual, and what to make of it.
 *
 * The pattern has the 32 bits, highest first. A letter marks the bits of a field. As in the manual, `d` or `t` is the
 * destination, `n`, `m` and `a` are sources, and `i` is an immediate; `w` (wide) selects X registers, `q` 128-bit
 * vectors, `z` a size, `u` unsigned numbers and `o` an operation. `build` gives nothing for values that are reserved
 * or not modelled.
 */
export type Form<Built = Handler> = [pattern: string, build: (fields: Fields, address: number) => Built | undefined];

/** The bits that a pattern fixes, and their values. */
export function fixedBits(pattern: string): { mask: number; value: number } {
  let mask = 0;
  let value = 0;
  for (const bit of pattern.replaceAll(' ', '')) {
    mask = (mask << 1) | (bit === '0' || bit === '1' ? 1 : 0);
    value = (value << 1) | (bit === '1' ? 1 : 0);
  }
  return { mask, value };
}

function fieldsOf(pattern: string, word: number): Fields {
  const fields: Partial<Fields> = {};
  let position = 32;
  for (const letter of pattern as Iterable<Letter | ' '>) {
    if (letter === ' ') continue;
    position--;
    if (letter >= 'a') fields[letter] = ((fields[letter] ?? 0) << 1) | ((word >> position) & 1);
  }
  return fields as Fields;
}

/** A function that builds from the first form that takes a word. The table is made when it is first needed. */
export function matcher<Built>(forms: () => Form<Built>[]): (word: number, address: number) => Built | undefined {
  let table: { mask: number; value: number; form: Form<Built> }[] | undefined;
  return (word, address) => {
    table ??= forms().map((form) => ({ ...fixedBits(form[0]), form }));
    for (const { mask, value, form } of table) {
      const built = (word & mask) === value ? form[1](fieldsOf(form[0], word), address) : undefined;
      if (built) return built;
    }
    return undefined;
  };
}
