import { hash } from './hash.js';

export interface Share<Target> {
  readonly size: number;
  readonly target: Target;
}

/** Chooses for one call. With a key, every caller chooses alike. */
export type Draw<Target> = (key: string | undefined) => Target;

/** A call may face one draw after another. Each hashes the key with its own seed, so that they are independent. */
export const SEEDS = { group: 1, passedOn: 2, tier: 3 } as const;

/** Lays the shares side by side, and takes the one that a point falls in. Shares that are all 0 count as equal. */
export function byShare<Target>(shares: readonly Share<Target>[], seed: number): Draw<Target | undefined> {
  const positive = shares.filter(({ size }) => size > 0);
  const drawn = positive.length > 0 ? positive : shares.map(({ target }) => ({ size: 1, target }));
  const last = drawn.at(-1)?.target;
  if (drawn.length <= 1) return () => last;
  const total = drawn.reduce((sum, { size }) => sum + size, 0);
  return (key) => {
    let point = total * (key === undefined ? Math.random() : hash(key, seed) / 2 ** 32);
    for (const { size, target } of drawn) if ((point -= size) < 0) return target;
    return last;
  };
}
