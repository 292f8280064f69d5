import type { Assumption } from '../../base/assumption.js';
import type { Page } from './page.js';

export function showAssumptions(page: Page, assumptions: readonly Assumption[], indent = 0): void {
  for (const { code, message, fix } of assumptions)
    page.item('assumed:', `${message} [${code}]`, indent, 'warn').item('    fix:', fix, indent);
}
