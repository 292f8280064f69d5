import type { Assumption } from '../../base/assumption.js';
import { html, type Markup } from './markup.js';

export const assumptionCards = (assumptions: readonly Assumption[]): Markup[] =>
  assumptions.map(
    ({ code, message, fix }) =>
      html`<div class="card known"><dl><dt>Assumed</dt><dd>${message} <code class="soft">${code}</code></dd><dt>Fix</dt><dd>${fix}</dd></dl></div>`,
  );
