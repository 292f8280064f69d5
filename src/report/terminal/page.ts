import { printable } from '../text.js';

const WIDTH = 80;
const STYLES = { plain: 0, bold: 1, dim: 2, bad: 31, good: 32, warn: 33 } as const;
export type Style = keyof typeof STYLES;

export const wantsColour = (stream: { isTTY?: boolean }): boolean =>
  Boolean(stream.isTTY) && !process.env.NO_COLOR && process.env.TERM !== 'dumb';

const WIDE =
  /[\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\ufe30-\ufe6f\uff00-\uff60\u{1f300}-\u{1faff}\u{20000}-\u{3fffd}]/gu;
const widthOf = (text: string): number => [...text].length + (text.match(WIDE)?.length ?? 0);

const UUID = /([\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12})/i;

/** What a reader copies or compares whole: a UUID, or one name of a path or a parameter. */
const piecesOf = (word: string): string[] =>
  word.split(UUID).flatMap((part, index) => (index % 2 ? part : part.split(/(?<=[=,/\\])/)));

/** Breaks at blanks. A word that is longer than a line breaks between its pieces, and a piece only if it is too. */
function wrap(text: string, firstWidth: number, laterWidth: number): string[] {
  const lines: string[] = [];
  let line: string | undefined;
  const room = (): number => (lines.length === 0 ? firstWidth : laterWidth);
  for (const word of text.split(' ')) {
    if (line !== undefined && widthOf(line) + 1 + widthOf(word) <= room()) {
      line += ` ${word}`;
      continue;
    }
    if (line !== undefined) lines.push(line);
    line = '';
    const pieces = widthOf(word) > room() ? piecesOf(word) : [word];
    for (const part of pieces.flatMap((piece) => (widthOf(piece) > laterWidth ? [...piece] : piece))) {
      if (line !== '' && widthOf(line + part) > room()) {
        lines.push(line);
        line = '';
      }
      line += part;
    }
  }
  return [...lines, line ?? ''];
}

/** Terminal text of at most 80 columns, in which nothing from a disk or a scenario can act as an escape. */
export class Page {
  private readonly lines: string[] = [];

  constructor(private readonly colour = false) {}

  /** Later lines of a paragraph are indented a little more. */
  say(text: string, indent = 0, style: Style = 'plain'): this {
    wrap(printable(text), WIDTH - indent, WIDTH - indent - 2).forEach((line, index) => {
      this.lines.push(' '.repeat(index === 0 ? indent : indent + 2) + this.paint(line, style));
    });
    return this;
  }

  /** A styled tag, and a paragraph that hangs beside it. */
  item(tag: string, text: string, indent = 0, style: Style = 'dim'): this {
    const hang = indent + tag.length + 1;
    wrap(printable(text), WIDTH - hang, WIDTH - hang).forEach((line, index) => {
      this.lines.push(index === 0 ? `${' '.repeat(indent)}${this.paint(tag, style)} ${line}` : ' '.repeat(hang) + line);
    });
    return this;
  }

  /** `file:line` is never broken, so that editors can follow it. */
  place(file: string, line: number, text: string, indent = 0): this {
    const place = `${printable(file)}:${line}:`;
    if (indent + widthOf(place) <= WIDTH) return this.say(`${place} ${text}`, indent);
    return this.say(`...${place.slice(indent + 3 - WIDTH)} ${text}`, indent);
  }

  /** The first row is the heading. */
  table(rows: readonly (readonly string[])[], indent = 0): this {
    const cells = rows.map((row) => row.map(printable));
    const widths = cells[0]?.map((_, column) => Math.max(...cells.map((row) => widthOf(row[column] ?? '')))) ?? [];
    cells.forEach((row, index) => {
      const padded = row.map((cell, column) => cell + ' '.repeat((widths[column] ?? 0) - widthOf(cell)));
      this.say(padded.join('  ').trimEnd(), indent, index === 0 ? 'dim' : 'plain');
    });
    return this;
  }

  blank(): this {
    if (this.lines.at(-1) !== '') this.lines.push('');
    return this;
  }

  /** What has been said since the last call. */
  take(): string {
    return this.lines
      .splice(0)
      .map((line) => `${line.trimEnd()}\n`)
      .join('');
  }

  private paint(text: string, style: Style): string {
    return this.colour && style !== 'plain' ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text;
  }
}
