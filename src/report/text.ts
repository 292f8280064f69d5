// Text from disks and scenarios stays text, wherever it is shown.

/** Control characters, bidirectional overrides, and what XML cannot hold. */
const UNPRINTABLE = /[\p{Cc}\p{Cs}\u200e\u200f\u2028-\u202e\u2066-\u2069\ufeff\ufffe\uffff]/gu;

export const printable = (text: string): string =>
  text.replace(UNPRINTABLE, (char) => {
    const code = char.charCodeAt(0).toString(16);
    return char === '\n' ? '\\n' : code.length <= 2 ? `\\x${code.padStart(2, '0')}` : `\\u${code.padStart(4, '0')}`;
  });

export const printableLines = (text: string): string => text.split('\n').map(printable).join('\n');

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;' };

/** For HTML and XML alike. Line breaks stay. */
export const escapeMarkup = (text: string): string =>
  printableLines(text).replace(/[&<>"']/g, (char) => ENTITIES[char] as string);
