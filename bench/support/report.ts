const ROUNDS = 3;

export async function inRounds<Result>(round: () => Promise<Result>): Promise<Result[]> {
  const results: Result[] = [];
  while (results.length < ROUNDS) results.push(await round());
  return results;
}

/** The contenders take turns within each round, so that a slow minute of the machine falls on all alike. */
export function inTurns<Name extends string, Contender>(
  what: string,
  contenders: Readonly<Record<Name, Contender>>,
  measure: (contender: Contender) => Promise<number>,
): Promise<Record<Name, number>> {
  return compare(what, contenders, async (all) => {
    const figures: number[] = [];
    for (const contender of all) figures.push(await measure(contender));
    return figures;
  });
}

/** Reports each contender's figures, of which `round` gives one for each, and gives their medians. */
export async function compare<Name extends string, Contender>(
  what: string,
  contenders: Readonly<Record<Name, Contender>>,
  round: (all: readonly Contender[]) => Promise<number[]>,
): Promise<Record<Name, number>> {
  const rounds = await inRounds(() => round(Object.values(contenders)));
  const medians = Object.keys(contenders).map((name, place) => {
    const figures = rounds.map((ofRound) => ofRound[place] ?? Number.NaN);
    row(`${what}: ${name}`, spread(figures));
    return [name, median(figures)];
  });
  return Object.fromEntries(medians) as Record<Name, number>;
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
