// Where just-bash differs from dash, bash and the GNU tools. test/support/shell-cases.ts has a case for each.
import * as justBash from 'just-bash/browser';

interface Parser {
  readonly tokens: readonly { readonly type: string }[];
  readonly pos: number;
  isWord(): boolean;
  parse(...args: unknown[]): unknown;
}

const MISTAKEN = /^(ASSIGNMENT_WORD|IF|THEN|ELSE|ELIF|FI|FOR|WHILE|UNTIL|DONE|CASE|SELECT|FUNCTION|TIME)$/;
const WITHIN_LIST = /^(WORD|NAME|NUMBER|PIPE|LPAREN)$/;

/** It takes `USTATE=2` for an assignment, and `done` for a keyword, even as a pattern of `case` or a word of `for`. */
function isInListOfWords({ tokens, pos }: Parser): boolean {
  const typeAt = (index: number): string => tokens[index]?.type ?? '';
  let before = pos - 1;
  if (typeAt(before) === 'CASE') return true;
  while (WITHIN_LIST.test(typeAt(before)) || MISTAKEN.test(typeAt(before))) before--;
  while (/^(NEWLINE|COMMENT)$/.test(typeAt(before))) before--;
  return typeAt(before) === 'IN' || typeAt(before) === 'DSEMI';
}

const ALL_ARGUMENTS = {
  type: 'Word',
  parts: [{ type: 'DoubleQuoted', parts: [{ type: 'ParameterExpansion', parameter: '@', operation: null }] }],
};

/** Its `case` knows `[^a]` but not `[!a]`, and its `for` without `in` splits the arguments at blanks. */
function mendTree(value: unknown, inPattern = false): void {
  if (typeof value !== 'object' || value === null) return;
  const node = value as Record<string, unknown>;
  const text = node.type === 'Glob' ? 'pattern' : node.type === 'Literal' ? 'value' : undefined;
  if (inPattern && text) node[text] = String(node[text]).replaceAll('[!', '[^');
  if (node.type === 'For') node.words ??= [ALL_ARGUMENTS];
  const unquoted = inPattern && (Array.isArray(node) || node.type === 'Word');
  for (const [key, child] of Object.entries(node)) mendTree(child, unquoted || key === 'patterns');
}

export function mendParser(): void {
  const { prototype } = (justBash as unknown as { Parser: { prototype: Parser } }).Parser;
  const { isWord, parse } = prototype;
  prototype.parse = function (...args) {
    const script = parse.apply(this, args);
    mendTree(script);
    return script;
  };
  prototype.isWord = function () {
    return isWord.call(this) || (MISTAKEN.test(this.tokens[this.pos]?.type ?? '') && isInListOfWords(this));
  };
}

/** just-bash takes an empty operand for 0, so that `[ "$unset" -eq 0 ]` would hold. */
export const comparesNonNumbers = (args: readonly string[]): boolean =>
  args.some(
    (word, at) =>
      at > 0 &&
      /^-(eq|ne|lt|le|gt|ge)$/.test(word) &&
      !/^!?=$/.test(args[at - 1] ?? '') &&
      ![args[at - 1], args[at + 1]].every((operand) => /^\s*[-+]?\d+\s*$/.test(operand ?? '')),
  );

/** Its grep lacks GNU's `\+` and `\?` in basic expressions. */
export const withoutGnuRepeats = (args: string[]): string[] =>
  args.some((word) => /^-\w*[EFP]|^--(ext|fix|perl)/.test(word))
    ? args
    : args.map((word) =>
        word.replace(/\\./g, (pair) => (pair === '\\+' ? '\\{1,\\}' : pair === '\\?' ? '\\{0,1\\}' : pair)),
      );
