import { FormatError, NotModelledError } from '../base/errors.js';
import { LIMITS } from '../base/limits.js';

export type ConfigGroup = Map<string, ConfigValue>;
export type ConfigValue = string | number | boolean | ConfigValue[] | ConfigGroup;

/** 1.7 added a comma after a list's last entry, integers that widen by themselves, and a last comment with no newline. */
export type LibconfigVersion = '1.5' | '1.7';

/** A comment or a string that is never closed swallows the rest of the text without complaint. */
const BLANKS: Record<LibconfigVersion, RegExp> = {
  '1.5': /[ \t\n\r\f]+|(?:#|\/\/)[^\n]*\n|\/\*[\s\S]*?(?:\*\/|$)/y,
  '1.7': /[ \t\n\r\f\v]+|(?:#|\/\/)[^\n]*|\/\*[\s\S]*?(?:\*\/|$)/y,
};
const OPEN_STRING = /"[^"\\]*(?:\\[\s\S][^"\\]*)*\\?$/y;
const INCLUDE = /@include[ \t]+"[^"]*"/y;
const NAME = /(?!(?:true|false)(?![-\w*]))[a-z*][-\w*]*/iy;
const STRING = /"[^"\\]*(?:\\[\s\S][^"\\]*)*"/y;
const BOOLEAN = /(?:true|false)(?![-\w*])/iy;
const FLOAT = /[-+]?(?:\d*\.\d*(?:[eE][-+]?\d+)?|\d+[eE][-+]?\d+)/y;
const INTEGER = /(?:0[xX][0-9a-fA-F]+|[-+]?\d+)L{0,2}/y;
const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t', f: '\f', '\\': '\\', '"': '"' };

const unquote = (token: string): string =>
  token
    .slice(1, -1)
    .replace(/\\(?:x([0-9a-fA-F]{2})|([\s\S]))/g, (all, hex: string | undefined, char: string) =>
      hex ? String.fromCharCode(Number.parseInt(hex, 16)) : (ESCAPES[char] ?? all),
    );

class Parser {
  private at = 0;

  constructor(
    private readonly text: string,
    private readonly version: LibconfigVersion,
  ) {}

  group(close: string, depth: number): ConfigGroup {
    const group: ConfigGroup = new Map();
    while (!this.takeChar(close)) {
      const include = this.take(INCLUDE);
      if (include) throw new NotModelledError(`${include} is not modelled`);
      const name = this.take(NAME) ?? this.fail(close ? `a setting's name or "${close}"` : "a setting's name");
      if (group.has(name)) throw this.error(`"${name}" is set twice`);
      if (!this.takeChar('=') && !this.takeChar(':')) this.fail(`"=" or ":" after "${name}"`);
      group.set(name, this.value(depth + 1));
      if (!this.takeChar(';')) this.takeChar(',');
    }
    return group;
  }

  private items(close: string, item: () => ConfigValue): ConfigValue[] {
    const items: ConfigValue[] = [];
    if (this.takeChar(close)) return items;
    for (;;) {
      items.push(item());
      if (this.takeChar(close)) return items;
      if (!this.takeChar(',')) this.fail(`"," or "${close}"`);
      if (!this.takeChar(close)) continue;
      if (this.version === '1.7') return items;
      throw this.error(`libconfig before 1.7 allows no comma before "${close}"`);
    }
  }

  private array(): ConfigValue[] {
    let wanted: string | undefined;
    return this.items(']', () => {
      const [type, value] = this.scalar();
      wanted ??= type;
      if (type !== wanted) throw this.error('the values in [ ] must all have the same type');
      return value;
    });
  }

  private value(depth: number): ConfigValue {
    if (depth > LIMITS.nesting)
      throw new NotModelledError(`it nests deeper than the limit of ${LIMITS.nesting} levels`);
    if (this.takeChar('{')) return this.group('}', depth);
    if (this.takeChar('(')) return this.items(')', () => this.value(depth + 1));
    return this.takeChar('[') ? this.array() : this.scalar()[1];
  }

  private scalar(): [type: string, value: ConfigValue] {
    const strings: string[] = [];
    for (let token = this.take(STRING); token; token = this.take(STRING)) strings.push(unquote(token));
    if (strings.length > 0) return ['string', strings.join('')];
    const truth = this.take(BOOLEAN);
    if (truth) return ['boolean', truth.toLowerCase() === 'true'];
    const float = this.take(FLOAT);
    if (float) return ['float', Number(float) || 0];
    const integer = this.take(INTEGER) ?? this.fail('a value');
    const value = Number(integer.replace(/L+$/, ''));
    const wide = integer.endsWith('L') || (this.version === '1.7' && value !== (value | 0));
    return wide ? ['long', value] : ['integer', value | 0];
  }

  private match(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.at;
    const token = pattern.exec(this.text)?.[0];
    this.at += token?.length ?? 0;
    return token;
  }

  private skipBlanks(): void {
    while (this.match(BLANKS[this.version]));
  }

  private take(pattern: RegExp): string | undefined {
    this.skipBlanks();
    return this.match(pattern);
  }

  /** The empty string stands for the end of the text. */
  private takeChar(char: string): boolean {
    this.skipBlanks();
    if (char === '') this.match(OPEN_STRING);
    if (this.text.charAt(this.at) !== char) return false;
    this.at += char.length;
    return true;
  }

  private error(cause: string): FormatError {
    return new FormatError(`syntax error in line ${this.text.slice(0, this.at).split('\n').length}: ${cause}`);
  }

  private fail(wanted: string): never {
    if (/^(\ufeff|\xef\xbb\xbf)/.test(this.text)) throw this.error('it starts with a byte-order mark');
    if (/^(#|\/\/)/.test(this.text.slice(this.at, this.at + 2))) throw this.error('the last comment needs a newline');
    const found = this.text.slice(this.at, this.at + 20).split('\n')[0];
    throw this.error(`expected ${wanted}, found ${found ? `"${found}"` : 'the end'}`);
  }
}

export const parseLibconfig = (text: string, version: LibconfigVersion = '1.7'): ConfigGroup =>
  new Parser(text, version).group('', 0);
