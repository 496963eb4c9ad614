// Decides which override the drains require for one instance. `DrainReconciler` makes the writes.
import type { InstanceRecord } from '@rookery/protocol';
import type { Override } from '../registry/entry.js';
import type { Stamp } from '../registry/stamps.js';
import { type Drain, drainBehind, drainNamedBy, isInGroup, markOf, NO_DRAIN } from './drain.js';

export interface KnownDrains {
  readonly active: readonly Drain[];
  find(since: Stamp): Drain | undefined;
}

/** A write that the drains require: set the override or remove it, with `by` as its author. */
export interface Step {
  readonly action: 'takeOut' | 'putBack';
  readonly by: string;
}

/** Returns `undefined` if the instance's override is already what the drains require. */
export function stepFor(
  record: InstanceRecord,
  override: Override | undefined,
  drains: KnownDrains,
): Step | undefined {
  const since = drainBehind(override);
  const current = since ? drains.find(since) : undefined;
  // The override stays if its drain still applies, or if this node has yet to learn of that drain.
  if (since && (!current || (!current.isEnded && isInGroup(record, current.group)))) return undefined;
  const drain = drains.active.find(
    (one) => isInGroup(record, one.group) && (current || outranks(one, override)),
  );
  if (drain) return { action: 'takeOut', by: markOf(drain) };
  return current && { action: 'putBack', by: current.isEnded ? markOf(current) : NO_DRAIN };
}

function outranks(drain: Drain, override: Override | undefined): boolean {
  if (!override) return true;
  const remover = drainNamedBy(override.by);
  // A removal in this drain's name comes from a node that knows it has ended. Undoing that would make the two loop.
  if (remover) return remover !== drain.since;
  // As in Netflix's Eureka, an auto-scaling group's status applies only to instances that have no override.
  if (drain.group.asg !== undefined) return !override.value;
  // An operator's write stands if it is later than the drain, or if it already keeps the instance from being `UP`.
  return override.at < drain.at && (override.value ?? 'UP') === 'UP';
}
