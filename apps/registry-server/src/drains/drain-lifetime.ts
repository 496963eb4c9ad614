// How long a drain lasts, as people write it. The dashboard bundles this file, so it imports nothing.
const SECONDS_IN: Readonly<Record<string, number>> = { s: 1, m: 60, h: 3600, d: 86_400 };

export const MAX_LIFETIME_SECONDS: number = 365 * 86_400;
export const LIFETIME_SYNTAX: string = 'a time such as 90s, 30m, 12h or 2d, and 365d at most';

/** Returns the seconds that `text` stands for, or `undefined` if it is not what `LIFETIME_SYNTAX` says. */
export function parseLifetime(text: string): number | undefined {
  const [, count, unit = ''] = /^([1-9]\d*)([smhd])$/.exec(text) ?? [];
  const seconds = Number(count) * (SECONDS_IN[unit] ?? NaN);
  return seconds <= MAX_LIFETIME_SECONDS ? seconds : undefined;
}

/** Writes a duration in the largest unit of which it has at least two. */
export function timeText(ms: number): string {
  const units = Object.entries(SECONDS_IN);
  const [unit, seconds] = units.findLast(([, length]) => ms >= 2000 * length) ?? ['s', 1];
  return `${Math.round(ms / 1000 / seconds)}${unit}`;
}
