// Decides which override the drains require for one instance. `DrainReconciler` makes the writes.
import type { InstanceRecord } from '@rookery/protocol';
import type { Override } from '../registry/entry.js';
import { EVICTION } from '../registry/tombstones.js';
import { type Drain, drainBehind, drainNamedBy, isInGroup, markOf, NO_DRAIN } from './drain.js';

export type ActiveDrain = Pick<Drain, 'since' | 'at' | 'group'>;

/** A write that the drains require: set the override or remove it, with `by` as its author. */
export interface Step {
  readonly action: 'takeOut' | 'putBack';
  readonly by: string;
}

/**
 * Returns `undefined` if the instance's override is already what the drains require. Only the drains in force count, so
 * nothing has to be remembered of one that has ended.
 */
export function stepFor(
  record: InstanceRecord,
  override: Override | undefined,
  active: readonly ActiveDrain[],
): Step | undefined {
  const since = drainBehind(override);
  const current = since && active.find((drain) => drain.since === since);
  if (current && isInGroup(record, current.group)) return undefined;
  const drain = active.find((one) => isInGroup(record, one.group) && outranks(one, override));
  if (drain) return { action: 'takeOut', by: markOf(drain.since) };
  // A node of an older release that has yet to hear of the drain's end does not undo a removal in the drain's name.
  return since === undefined ? undefined : { action: 'putBack', by: current ? NO_DRAIN : markOf(since) };
}

/** Only an operator's write can stand against a drain. */
function outranks(drain: ActiveDrain, override: Override | undefined): boolean {
  if (!override || override.by === EVICTION || drainNamedBy(override.by)) return true;
  // As in Netflix's Eureka, an auto-scaling group's status applies only to instances that have no override.
  if (drain.group.asg !== undefined) return !override.value;
  // An operator's write stands if it is later than the drain, or if it already keeps the instance from being `UP`.
  return override.at < drain.at && (override.value ?? 'UP') === 'UP';
}
