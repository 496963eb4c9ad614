// Where a call may go. A picker puts a strategy behind each of a route's sets, and gRPC one of grpc-js's policies.
import { groupOf, restPercentOf } from '@rookery/protocol';
import { avoidedBy, eligible, type Listed } from './eligible.js';
import type { ChoiceOptions } from './load-balancer.js';
import type { ServiceRule } from './service-rule.js';
import { byShare, type Draw, SEEDS, type Share } from './shares.js';
import { type RatedCandidate, weightOf } from './strategies.js';

/** Instances among which a strategy chooses. */
export interface CandidateSet<Item> {
  /** The set's group in the split, with -1 for the rest. */
  readonly group: number;
  /** The first tier of a group is 0. Each further one leaves out more of the instances that take only a part of their share. */
  readonly tier: number;
  readonly items: readonly Item[];
}

export interface Route<Item> {
  readonly sets: readonly CandidateSet<Item>[];
  readonly choose: Draw<CandidateSet<Item> | undefined>;
}

/** Gives `undefined` if no instance meets the call's conditions. */
export function planRoute<Item extends RatedCandidate & Listed>(
  all: readonly Item[],
  rule: ServiceRule,
  conditions: ChoiceOptions,
): Route<Item> | undefined {
  const isAvoided = avoidedBy(conditions);
  // These preferences look at all groups together, so a group with nothing untried or healthy passes its share on.
  const untried = preferring(eligible(all, rule, conditions), (item) => !isAvoided(item));
  const healthy = preferring(untried, ({ isInRotation }) => isInRotation);
  if (healthy.length === 0) return undefined;

  const groups = splitUp(healthy, rule).map(({ size, target: { group, items } }) => ({
    size,
    target: items.length > 0 ? withinGroup(group, items, rule) : undefined,
  }));
  const manned = groups.flatMap(({ size, target }) => (target ? { size, target } : []));
  const drawGroup = byShare(groups, SEEDS.group);
  // A second draw places the calls of an empty group, so that no key leaves any other group.
  const passOn = byShare(manned, SEEDS.passedOn);
  const isAnyOwed = manned.some(({ size }) => size > 0);
  return {
    sets: manned.flatMap(({ size, target }) => (size > 0 || !isAnyOwed ? target.sets : [])),
    choose: (key) => (drawGroup(key) ?? passOn(key))?.choose(key),
  };
}

/**
 * The rest lies between the first group and the others. So with up to two groups, raising a share moves only the edge
 * between that group and the rest, and keys move only into the group.
 */
function splitUp<Item extends RatedCandidate>(
  items: readonly Item[],
  { traffic }: ServiceRule,
): Share<{ readonly group: number; readonly items: readonly Item[] }>[] {
  const groups = (traffic.split ?? []).map((given, group) => ({
    size: given.percent,
    target: { group, items: items.filter(({ instance }) => groupOf(instance.metadata, traffic) === given) },
  }));
  const rest = items.filter(({ instance }) => !groupOf(instance.metadata, traffic));
  groups.splice(1, 0, { size: restPercentOf(traffic), target: { group: -1, items: rest } });
  return groups;
}

/**
 * Gives each instance calls in proportion to its intake, under any strategy. A tier has the instances whose intake
 * reaches its level, so one with half the intake is offered for half as many calls. The zone is preferred within each
 * tier, and so what the caller's zone does not take goes to the others.
 */
function withinGroup<Item extends RatedCandidate>(
  group: number,
  items: readonly Item[],
  rule: ServiceRule,
): Route<Item> {
  const levels = [...new Set(items.map(({ intake }) => intake))].sort((left, right) => left - right);
  let capacity = Infinity;
  const tiers = levels.map((level, tier) => {
    const near = nearest(
      items.filter(({ intake }) => intake >= level),
      rule,
    );
    // Other zones only stand in for this one, however many instances they have.
    capacity = Math.min(capacity, capacityOf(near, rule));
    return { size: (level - (levels[tier - 1] ?? 0)) * capacity, target: { group, tier, items: near } };
  });
  return { sets: tiers.map(({ target }) => target), choose: byShare(tiers, SEEDS.tier) };
}

function capacityOf(items: readonly RatedCandidate[], { strategy }: ServiceRule): number {
  const weight = strategy === 'weighted' && items.reduce((sum, { instance }) => sum + weightOf(instance), 0);
  return weight || items.length;
}

function nearest<Item extends RatedCandidate>(items: readonly Item[], rule: ServiceRule): readonly Item[] {
  const { preferredZone } = rule;
  return preferredZone ? preferring(items, ({ instance }) => instance.zone === preferredZone) : items;
}

/** A preference never leaves nothing, as a poor instance is better than none. */
function preferring<Item>(items: readonly Item[], isPreferred: (item: Item) => boolean): readonly Item[] {
  const preferred = items.filter(isPreferred);
  return preferred.length > 0 ? preferred : items;
}
