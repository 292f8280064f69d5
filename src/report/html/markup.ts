import { escapeMarkup } from '../text.js';

/** Text that is HTML already. Everything else is escaped on its way into a template. */
export class Markup {
  constructor(readonly text: string) {}
}

type Part = Markup | string | number | false | null | undefined | readonly Part[];

function render(part: Part): string {
  if (part instanceof Markup) return part.text;
  if (typeof part === 'string' || typeof part === 'number') return escapeMarkup(String(part));
  return part ? part.map(render).join('') : '';
}

export const html = (template: TemplateStringsArray, ...parts: Part[]): Markup =>
  new Markup(template.reduce((text, literal, index) => text + render(parts[index - 1]) + literal));
