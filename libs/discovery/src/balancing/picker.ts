import type { ChoiceOptions } from './load-balancer.js';
import type { CandidateSet, Route } from './route.js';
import type { Picker, RatedCandidate, Strategy } from './strategies.js';

export type InstanceFilter = NonNullable<ChoiceOptions['filter']>;

/** Draws one of the route's sets, and has that tier's strategy choose in it. A retry uses its picker once, so each is made on demand. */
export function buildPicker<Item extends RatedCandidate>(
  route: Route<Item>,
  strategyOfTier: (tier: number) => Strategy,
): Picker<Item> {
  const [only, second] = route.sets;
  if (only && !second) return strategyOfTier(only.tier)(only.items);
  const pickers = new Map<CandidateSet<Item>, Picker<Item>>();
  return (key) => {
    const set = route.choose(key);
    if (set && !pickers.has(set)) pickers.set(set, strategyOfTier(set.tier)(set.items));
    return set && pickers.get(set)?.(key);
  };
}
