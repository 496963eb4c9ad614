export const ROUNDS = 3;

export async function inRounds<Result>(round: () => Promise<Result>): Promise<Result[]> {
  const results: Result[] = [];
  while (results.length < ROUNDS) results.push(await round());
  return results;
}

export function percentile(values: readonly number[], fraction: number): number {
  const sorted = values.toSorted((left, right) => left - right);
  return sorted[Math.min(sorted.length - 1, Math.floor(fraction * sorted.length))] ?? Number.NaN;
}

export function median(values: readonly number[]): number {
  return percentile(values, 0.5);
}

export function figure(value: number): string {
  return value.toLocaleString(
    'en',
    value >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 },
  );
}

/** The median, then the lowest and the highest. */
export function spread(values: readonly number[]): string {
  return `${figure(median(values))} (${figure(Math.min(...values))}–${figure(Math.max(...values))})`;
}

export function row(name: string, value: string): void {
  console.log(`  ${name.padEnd(58)} ${value}`);
}

/** A missed target makes the run fail, after everything has been measured. */
export function verdict(
  name: string,
  value: number,
  comparison: 'at least' | 'at most',
  target: number,
): void {
  const holds = comparison === 'at least' ? value >= target : value <= target;
  row(name, `${value.toFixed(2)}, target ${comparison} ${target}: ${holds ? 'met' : 'MISSED'}`);
  if (!holds) process.exitCode = 1;
}
