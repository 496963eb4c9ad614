// The steps of routing that hold even if they leave no instance.
import { groupOf, hasMetadata, listsWorkers, type TrafficRule } from '@rookery/protocol';
import type { ServiceInstance } from '../instances/service-instance.js';
import type { ChoiceOptions } from './load-balancer.js';
import type { ServiceRule } from './service-rule.js';
import { weightOf } from './strategies.js';

export interface Listed {
  readonly instance: ServiceInstance;
  readonly lane: string | undefined;
}

/** Leaves out workers. Applies the lane, the caller's own conditions, the groups at 0%, and weight 0. */
export function eligible<Item extends Listed>(
  all: readonly Item[],
  rule: ServiceRule,
  conditions: ChoiceOptions,
): readonly Item[] {
  const { filter, instanceId, lane } = conditions;
  const required = { ...rule.metadata, ...conditions.metadata };
  const ofLane = lane === undefined ? [] : inLane(all, rule.traffic, lane);
  const isAskedFor = ofLane.length > 0 || instanceId !== undefined;
  const isShutOut = ({ metadata }: ServiceInstance): boolean => {
    const group = groupOf(metadata, rule.traffic);
    return group?.percent === 0 && !isAskedFor && !hasMetadata(required, group.metadata);
  };
  const open = (ofLane.length > 0 ? ofLane : all.filter(isOrdinary)).filter(
    ({ instance }) => !listsWorkers(instance.serviceId) && !isShutOut(instance),
  );
  const matching = open.filter(
    ({ instance }) =>
      hasMetadata(instance.metadata, required) &&
      (instanceId === undefined || instance.instanceId === instanceId) &&
      (!filter || filter(instance)),
  );
  if (rule.strategy !== 'weighted') return matching;
  // Weight 0 gets no retry either, so an instance that the call has tried counts, even if the filter now refuses it.
  const isWeightListed = matching.some(hasWeight) || open.filter(avoidedBy(conditions)).some(hasWeight);
  return isWeightListed ? matching.filter(hasWeight) : matching;
}

/** The lane's own instances, or else those of the group that names it. */
function inLane<Item extends Listed>(all: readonly Item[], traffic: TrafficRule, lane: string): Item[] {
  const own = all.filter((item) => item.lane === lane);
  if (own.length > 0) return own;
  return all.filter((item) => isOrdinary(item) && groupOf(item.instance.metadata, traffic)?.lane === lane);
}

/** Tells whether the call would rather pass over an instance. gRPC may avoid a whole zone. */
export function avoidedBy({ avoid = [] }: ChoiceOptions): (item: Listed) => boolean {
  const uris = new Set(avoid.map(({ uri }) => uri));
  return ({ instance }) => uris.size > 0 && uris.has(instance.uri);
}

function isOrdinary({ lane }: Listed): boolean {
  return lane === undefined;
}

function hasWeight({ instance }: Listed): boolean {
  return weightOf(instance) > 0;
}
