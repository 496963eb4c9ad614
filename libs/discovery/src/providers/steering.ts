import type { TrafficRule } from '@rookery/protocol';
import type { ServiceInstance } from '../instances/service-instance.js';
import type { Absence } from './provider.js';

/**
 * What a registry says of a service's rule. An empty rule says that there is none, and `unknown` that there may be one.
 * A registry that has no rules at all says nothing.
 */
export type ToldRule = TrafficRule | 'unknown' | undefined;

export interface Steering {
  readonly rule: ToldRule;
  /** On this process's monotonic clock. It is `-Infinity` for an old instance, and absent if the registry has not said. */
  upSinceOf(instance: ServiceInstance): number | undefined;
}

/**
 * Only Rookery has rules and ages, so this is no part of what a provider of the user's implements. It travels with the
 * list's `Absence`, which a provider that wraps ours already passes on.
 */
export interface SteeredAbsence<Item> extends Absence<Item> {
  readonly steering?: Steering | undefined;
}
