let seconds = 9;

/** How long each server is flooded in a round. */
export function roundSeconds(): number {
  return seconds;
}

/** Rounds of a third of the length, whose figures spread wider. */
export async function inShortRounds(benchmark: () => Promise<void>): Promise<void> {
  const usual = seconds;
  seconds /= 3;
  await benchmark().finally(() => (seconds = usual));
}
