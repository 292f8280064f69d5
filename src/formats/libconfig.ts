// The libconfig syntax, in which sw-description is written.
import { FormatError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';

export type ConfigGroup = Map<string, ConfigValue>;
export type ConfigValue = string | number | boolean | ConfigValue[] | ConfigGroup;

const BLANK = /\s+|(?:#|\/\/)[^\n]*|\/\*[\s\S]*?\*\//y;
const NAME = /[A-Za-z*][-A-Za-z0-9_*]*/y;
const STRING = /"[^"\\]*(?:\\[\s\S][^"\\]*)*"/y;
const BOOLEAN = /(?:true|false)\b/iy;
const NUMBER = /(?:0[xX][0-9a-fA-F]+|[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)L{0,2}/y;
const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t', f: '\f', '\\': '\\', '"': '"' };

const unquote = (token: string): string =>
  token
    .slice(1, -1)
    .replace(/\\(?:x([0-9a-fA-F]{2})|([\s\S]))/g, (all, hex: string | undefined, char: string) =>
      hex ? String.fromCharCode(Number.parseInt(hex, 16)) : (ESCAPES[char] ?? all),
    );

class Parser {
  private at = 0;
  constructor(private readonly text: string) {}

  group(close: string, depth: number): ConfigGroup {
    const group: ConfigGroup = new Map();
    while (!this.takeChar(close)) {
      const name = this.take(NAME) ?? this.fail(close ? `a setting's name or "${close}"` : "a setting's name");
      if (group.has(name)) throw this.error(`"${name}" is set twice`);
      if (!this.takeChar('=') && !this.takeChar(':')) this.fail(`"=" or ":" after "${name}"`);
      group.set(name, this.value(depth + 1));
      if (!this.takeChar(';')) this.takeChar(',');
    }
    return group;
  }

  private list(close: string, depth: number): ConfigValue[] {
    const items: ConfigValue[] = [];
    while (!this.takeChar(close)) {
      items.push(this.value(depth + 1));
      if (this.takeChar(',')) continue;
      if (this.takeChar(close)) break;
      this.fail(`"," or "${close}"`);
    }
    return items;
  }

  private value(depth: number): ConfigValue {
    if (depth > LIMITS.nesting) throw this.error(`it nests deeper than ${LIMITS.nesting} levels`);
    if (this.takeChar('{')) return this.group('}', depth);
    if (this.takeChar('(')) return this.list(')', depth);
    if (this.takeChar('[')) return this.list(']', depth);
    const strings: string[] = [];
    for (let token = this.take(STRING); token; token = this.take(STRING)) strings.push(unquote(token));
    if (strings.length > 0) return strings.join('');
    const truth = this.take(BOOLEAN);
    if (truth) return truth.toLowerCase() === 'true';
    return Number((this.take(NUMBER) ?? this.fail('a value')).replace(/L+$/, ''));
  }

  private match(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.at;
    const token = pattern.exec(this.text)?.[0];
    this.at += token?.length ?? 0;
    return token;
  }

  private skipBlanks(): void {
    while (this.match(BLANK));
  }

  private take(pattern: RegExp): string | undefined {
    this.skipBlanks();
    return this.match(pattern);
  }

  /** The empty string stands for the end of the text. */
  private takeChar(char: string): boolean {
    this.skipBlanks();
    if (this.text.charAt(this.at) !== char) return false;
    this.at += char.length;
    return true;
  }

  private error(cause: string): FormatError {
    return new FormatError(`syntax error in line ${this.text.slice(0, this.at).split('\n').length}: ${cause}`);
  }

  private fail(wanted: string): never {
    const found = this.text.slice(this.at, this.at + 20).split('\n')[0];
    throw this.error(`expected ${wanted}, found ${found ? `"${found}"` : 'the end'}`);
  }
}

export const parseLibconfig = (text: string): ConfigGroup => new Parser(text).group('', 0);
