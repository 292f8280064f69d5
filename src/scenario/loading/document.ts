// Reads YAML or JSON, and remembers the line of every key.
import {
  type Document,
  isAlias,
  isMap,
  isNode,
  isPair,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  visit,
} from 'yaml';
import { InputError } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { decodeText } from '../../base/text.js';
import { readSmallFile } from '../../disk/host-files.js';
import type { KeyPath } from '../schema/validate.js';

const MOST_VALUES = 1_000_000;

export interface SourceDocument {
  readonly data: unknown;
  /** The line of the key at `path`, or of the nearest one before it that exists. */
  lineOf(path: KeyPath): number;
}

/** The parser recurses, so depth is measured on the text before it runs. */
function checkNesting(text: string, file: string): void {
  let depth = 0;
  text.split('\n').forEach((line, index) => {
    const bare = line.replace(/"[^"]*"|'[^']*'|(^|\s)#.*/g, '');
    let deepest = (/^[\s?-]*/.exec(bare)?.[0].replace(/\s/g, '').length ?? 0) + depth;
    for (const [bracket] of bare.matchAll(/[[\]{}]/g)) {
      depth = Math.max(0, depth + ('[{'.includes(bracket) ? 1 : -1));
      deepest = Math.max(deepest, depth);
    }
    if (deepest > 4 * LIMITS.nesting)
      throw new InputError(`${file}:${index + 1}: it nests deeper than the limit of ${LIMITS.nesting} levels`);
  });
}

/** Aliases can make a value hold itself, or a small file stand for a huge one. */
function checkExpansion(data: unknown, file: string): void {
  let values = 0;
  const walk = (value: unknown, depth: number): void => {
    const isCollection = typeof value === 'object' && value !== null;
    if (isCollection && depth >= LIMITS.nesting)
      throw new InputError(`${file}: it nests deeper than the limit of ${LIMITS.nesting} levels`);
    if (++values > MOST_VALUES)
      throw new InputError(`${file}: its aliases expand beyond the limit of ${MOST_VALUES} values`);
    if (isCollection) for (const child of Object.values(value)) walk(child, depth + 1);
  };
  walk(data, 0);
}

function offsetOf(document: Document, path: KeyPath): number {
  let node: unknown = document.contents;
  let offset = 0;
  for (const key of path) {
    if (isAlias(node)) node = node.resolve(document);
    const item = isMap(node)
      ? node.items.find((pair) => isScalar(pair.key) && String(pair.key.value) === key)
      : isSeq(node)
        ? node.items[Number(key)]
        : undefined;
    const marker = isPair(item) ? item.key : item;
    if (!isNode(marker)) break;
    offset = marker.range?.[0] ?? offset;
    node = isPair(item) ? item.value : item;
  }
  return offset;
}

export function parseSource(text: string, file: string): SourceDocument {
  checkNesting(text, file);
  const lineCounter = new LineCounter();
  const document = parseDocument(text.replace(/\r(?!\n)/g, '\n'), {
    lineCounter,
    prettyErrors: false,
    merge: true,
    stringKeys: true,
  });
  const [problem] = [...document.errors, ...document.warnings];
  if (problem) {
    const cause =
      problem.code === 'MULTIPLE_DOCS'
        ? 'a file holds one scenario'
        : problem.code === 'RESOURCE_EXHAUSTION'
          ? 'it nests deeper than the limit'
          : problem.message;
    throw new InputError(`${file}:${lineCounter.linePos(problem.pos[0]).line}: ${cause}`);
  }
  let aliases = 0;
  visit(document, { Alias: () => void aliases++ });
  let data: unknown;
  try {
    if (aliases > LIMITS.yamlAliases) throw new Error('Excessive alias count');
    data = document.toJS({ maxAliasCount: LIMITS.yamlAliases + 1 });
  } catch (error) {
    const { message } = error as Error;
    throw new InputError(
      `${file}: ${message.startsWith('Excessive') ? `its aliases expand beyond the limit of ${LIMITS.yamlAliases}` : message}`,
    );
  }
  checkExpansion(data, file);
  return { data, lineOf: (path) => Math.max(1, lineCounter.linePos(offsetOf(document, path)).line) };
}

export function readSource(file: string): SourceDocument {
  const text = decodeText(readSmallFile(file, LIMITS.scenarioBytes));
  if (text === undefined || text.includes('\0'))
    throw new InputError(`${file}: it is not text in UTF-8 or UTF-16; save it as UTF-8`);
  if (text.trim() === '') throw new InputError(`${file}: the file is empty`);
  return parseSource(text, file);
}
