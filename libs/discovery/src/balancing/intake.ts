// How much of a full share each instance takes: less while it warms up, and while it is overloaded.
import type { Endpoint } from './endpoint.js';
import type { ServiceRule } from './service-rule.js';
import type { ServiceSnapshot } from './service-source.js';

const FIRST_WARMTH = 0.1;
/** Intakes go in twentieths, so that a route has few tiers, however many instances are new. */
const STEPS = 20;
const OVERLOAD_REVIEW_MS = 500;

/** Sets the endpoints' intakes, and gives the time for which they hold. Half a step lets each warm-up end on time. */
export function updateIntakes(
  endpoints: readonly Endpoint[],
  { traffic: { warmUpSeconds = 0 }, spillOver, preferredZone }: ServiceRule,
  upSince: ServiceSnapshot['upSince'],
  now: number,
): number {
  const warmUpMs = warmUpSeconds * 1000;
  const nearby = endpoints.filter(({ instance }) => instance.zone === preferredZone).length;
  // Other zones are judged too, so that calls stay at home when every zone is overloaded.
  const canSpill = spillOver && preferredZone !== undefined && nearby > 0 && nearby < endpoints.length;
  let holdMs = Infinity;
  for (const endpoint of endpoints) {
    const ageMs = Math.max(0, now - (upSince?.get(endpoint.instance.instanceId) ?? -Infinity));
    const warmth = ageMs < warmUpMs ? FIRST_WARMTH + ((1 - FIRST_WARMTH) * ageMs) / warmUpMs : 1;
    const headroom = canSpill ? endpoint.overload.headroomAt(now) : 1;
    endpoint.intake = Math.max(1, Math.round(STEPS * warmth * headroom)) / STEPS;
    if (warmth < 1) holdMs = Math.min(holdMs, warmUpMs / (2 * STEPS));
    if (headroom < 1) holdMs = Math.min(holdMs, OVERLOAD_REVIEW_MS);
  }
  return holdMs;
}
