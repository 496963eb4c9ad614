export class FakeClock {
  monotonic = 5000;
  wall = 1_700_000_000_000;

  monotonicMs() {
    return this.monotonic;
  }

  wallMs() {
    return this.wall;
  }

  advance(ms: number) {
    this.monotonic += ms;
    this.wall += ms;
  }
}

/** A small, fast generator, so that a failure replays from its seed. */
export function seededRandom(seed: number): () => number {
  let state = Math.imul(seed + 1, 0x9e3779b1) || 1;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
}
