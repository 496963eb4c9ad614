// A longer run: SIM_SEEDS=10000 npm run jest -- simulation. To replay one seed: SIM_FROM=1234 SIM_SEEDS=1

/** Gives the promises that a seed broke, and what it did. */
type Scenario = (seed: number) => Promise<{ broken: string[]; story: string[] }>;

/** The seeds that the environment asks for, and the time that a test may take for them. */
export function chosenSeeds(usualCount: number) {
  const count = Number(process.env.SIM_SEEDS ?? usualCount);
  return { from: Number(process.env.SIM_FROM ?? 0), count, timeoutMs: 60_000 + count * 1000 };
}

export async function firstFailure(run: Scenario, { from, count = 1 }: { from: number; count?: number }) {
  for (let seed = from; seed < from + count; seed++) {
    const { broken, story } = await run(seed);
    if (broken.length > 0) return { seed, broken, story: story.join('; ') };
  }
  return undefined;
}
