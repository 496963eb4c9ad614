import { LANE_KEY, lanesNameOf, listsLanes } from '@rookery/protocol';
import type { OwnInstance } from '../instances/own-instance.js';

/** The instance as it is listed if it is in a lane. Doing this twice changes nothing. */
export function inLane(instance: OwnInstance, lane: string | undefined): OwnInstance {
  if (lane === undefined) return instance;
  const appName = listsLanes(instance.appName) ? instance.appName : lanesNameOf(instance.appName);
  const metadata = { ...instance.metadata, [LANE_KEY]: lane };
  return { ...instance, appName, serviceId: appName.toLowerCase(), metadata };
}
