// A lane's instances are listed under a name of their own, so a caller that knows nothing of lanes never finds them.
// All the lanes of a service share that one name. A caller thus follows one more list, whatever lanes its calls name.
import type { Metadata } from '../model/instance-record.js';

/** The suffix and the key are valid, and stay as they are, in DNS, in XML, in Consul and in ZooKeeper. */
const LANES_SUFFIX = '-rookery-lanes';
export const LANE_KEY = 'rookery-lane';

export const LANE_NAME_RULE = 'up to 63 letters, digits, dots, dashes and underscores';

export function isLaneName(value: unknown): value is string {
  return typeof value === 'string' && /^[\w.-]{1,63}$/.test(value);
}

export function laneOf({ metadata }: { readonly metadata: Metadata }): string | undefined {
  return metadata[LANE_KEY];
}

/** How counts of calls name an instance. A lane's copy may have an ordinary instance's id, and must not share its counts. */
export function reportedIdOf(instance: { readonly instanceId: string; readonly metadata: Metadata }): string {
  const lane = laneOf(instance);
  return lane === undefined ? instance.instanceId : `${lane}/${instance.instanceId}`;
}

/** The name under which the instances in a service's lanes are listed. */
export function lanesNameOf(service: string): string {
  return service + LANES_SUFFIX;
}

/** Reverses `lanesNameOf`, in either case. Any other name comes back as it is. */
export function withoutLanes(name: string): string {
  return name.slice(-LANES_SUFFIX.length).toLowerCase() === LANES_SUFFIX
    ? name.slice(0, -LANES_SUFFIX.length)
    : name;
}

/** Whether `lanesNameOf` gives such a name. */
export function listsLanes(name: string): boolean {
  return withoutLanes(name) !== name;
}
