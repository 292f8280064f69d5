// Virtual time: a counter in milliseconds, and the events that are scheduled on it.

/** In the order in which they fire when they are due together. */
export const ALARM_NAMES = [
  'watchdog',
  'boot-watchdog',
  'reset',
  'progress',
  'confirm',
  'write-back',
  'script',
  'script-reboot',
  'script-power-off',
] as const;

export type AlarmName = (typeof ALARM_NAMES)[number];
export type Alarms = { readonly [Name in AlarmName]?: number | undefined };

export function nextAlarm(alarms: Alarms): { name: AlarmName; at: number } | undefined {
  let next: { name: AlarmName; at: number } | undefined;
  for (const name of ALARM_NAMES) {
    const at = alarms[name];
    if (at !== undefined && (!next || at < next.at)) next = { name, at };
  }
  return next;
}
