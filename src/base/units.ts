export const KIB = 1024;
export const MIB = 1024 * KIB;
export const GIB = 1024 * MIB;

export const SECOND = 1000;
export const DAY = 86_400 * SECOND;

const TIME_UNITS: Record<string, number> = { ms: 1, s: SECOND, m: 60_000, min: 60_000, h: 3_600_000, d: DAY };
const SIZE_UNITS: Record<string, number> = { '': 1, k: KIB, m: MIB, g: GIB, t: 1024 * GIB };

/** Milliseconds from `90s`, `2m`, `1h30m` or a bare number of seconds. NaN if it is no duration. */
export function parseDuration(value: string | number): number {
  const text = String(value).replaceAll(' ', '').toLowerCase();
  if (/^\d+(\.\d+)?$/.test(text)) return Math.round(Number(text) * SECOND);
  let total = 0;
  const rest = text.replace(/(\d{1,20}(?:\.\d+)?)(ms|min|[smhd])/gy, (_all, amount: string, unit: string) => {
    total += Number(amount) * (TIME_UNITS[unit] as number);
    return '';
  });
  return text === '' || rest !== '' ? Number.NaN : Math.round(total);
}

/** Bytes from `64MiB`, `2K` or a bare number. NaN if it is no size. */
export function parseSize(value: string | number): number {
  const match = /^(\d+) ?([kmgt]?)(?:i?b)?$/.exec(String(value).toLowerCase());
  return match ? Number(match[1]) * (SIZE_UNITS[match[2] as string] as number) : Number.NaN;
}

export function formatSize(bytes: number): string {
  const [unit, name] =
    bytes >= GIB ? [GIB, 'GiB'] : bytes >= MIB ? [MIB, 'MiB'] : bytes >= KIB ? [KIB, 'KiB'] : [1, 'B'];
  return `${Number((bytes / unit).toFixed(1))} ${name}`;
}
