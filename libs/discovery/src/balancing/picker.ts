// Which instances a call may go to. A picker is built from these steps, and grpc-js is given their result.
import type { ServiceInstance } from '../instances/service-instance.js';
import type { ChoiceOptions } from './load-balancer.js';
import type { ServiceRule } from './service-rule.js';
import { type Picker, type RatedCandidate, type Strategy, weightOf } from './strategies.js';

export type InstanceFilter = NonNullable<ChoiceOptions['filter']>;

interface Listed {
  readonly instance: ServiceInstance;
}

/** Gives `undefined` if no instance meets the call's conditions. */
export function buildPicker<Item extends RatedCandidate>(
  all: readonly Item[],
  rule: ServiceRule,
  conditions: ChoiceOptions,
  strategy: Strategy,
): Picker<Item> | undefined {
  const left = candidates(all, rule, conditions);
  return left.length > 0 ? strategy(left) : undefined;
}

/** The instances among which the strategy chooses. */
export function candidates<Item extends RatedCandidate>(
  all: readonly Item[],
  rule: ServiceRule,
  conditions: ChoiceOptions,
): readonly Item[] {
  const untried = preferring(eligible(all, rule, conditions), (item) => !isAvoided(item, conditions));
  const healthy = preferring(untried, ({ isInRotation }) => isInRotation);
  return nearest(healthy, rule);
}

/** Applies the conditions that hold even if they leave nothing: metadata, the filter, and weight 0. */
export function eligible<Item extends Listed>(
  all: readonly Item[],
  rule: ServiceRule,
  conditions: ChoiceOptions,
): readonly Item[] {
  const { filter } = conditions;
  const required = Object.entries({ ...rule.metadata, ...conditions.metadata });
  const matching = all.filter(
    ({ instance }) =>
      required.every(([key, value]) => instance.metadata[key] === value) && (!filter || filter(instance)),
  );
  if (rule.strategy !== 'weighted') return matching;
  // Weight 0 gets no retry either, so an instance that the call has tried counts, even if the filter now refuses it.
  const isWeightListed =
    matching.some(hasWeight) || all.some((item) => isAvoided(item, conditions) && hasWeight(item));
  return isWeightListed ? matching.filter(hasWeight) : matching;
}

export function nearest<Item extends Listed>(items: readonly Item[], rule: ServiceRule): readonly Item[] {
  const { preferredZone } = rule;
  return preferredZone ? preferring(items, ({ instance }) => instance.zone === preferredZone) : items;
}

/** A preference never leaves nothing, as a poor instance is better than none. */
function preferring<Item>(items: readonly Item[], isPreferred: (item: Item) => boolean): readonly Item[] {
  const preferred = items.filter(isPreferred);
  return preferred.length > 0 ? preferred : items;
}

function isAvoided({ instance }: Listed, { avoid }: ChoiceOptions): boolean {
  return avoid?.some(({ uri }) => uri === instance.uri) ?? false;
}

function hasWeight({ instance }: Listed): boolean {
  return weightOf(instance) > 0;
}
