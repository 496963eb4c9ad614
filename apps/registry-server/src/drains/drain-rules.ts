// What the drains make of one instance's override. These functions decide; `Drainer` writes.
import type { InstanceRecord } from '@rookery/protocol';
import type { Override } from '../registry/entry.js';
import type { Stamp } from '../registry/stamps.js';
import { type Drain, drainBehind, drainNamedBy, isInGroup, markOf, NO_DRAIN } from './drain.js';

export interface KnownDrains {
  readonly active: readonly Drain[];
  find(since: Stamp): Drain | undefined;
}

/** To set the override or to remove it, under this name. */
export interface Step {
  readonly action: 'takeOut' | 'putBack';
  readonly by: string;
}

/** `undefined` if it is as it should be. */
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
  // A node that knows the drain to have ended has put it back, and the two must not take turns.
  if (remover) return remover !== drain.since;
  // As on Netflix's registry, an override comes before the group's status, and with none the group's holds.
  if (drain.group.asg !== undefined) return !override.value;
  // What an operator has said of one instance since stands, and so does any override that keeps it out.
  return override.at < drain.at && (override.value ?? 'UP') === 'UP';
}
