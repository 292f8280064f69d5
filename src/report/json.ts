import type { BootEvent } from '../board/timeline.js';
import { explainEvent } from './explain.js';

/** Every boot event gets its sentence. What JSON leaves raw and a terminal would obey is escaped. */
export const toJson = (value: unknown): string =>
  `${JSON.stringify(
    value,
    (key, item) =>
      key === 'events' && Array.isArray(item)
        ? (item as BootEvent[]).map((event) => ({ ...event, message: explainEvent(event).join(' ') }))
        : item,
    2,
  ).replace(/[\x7f-\x9f]/g, (char) => `\\u00${char.charCodeAt(0).toString(16)}`)}\n`;
