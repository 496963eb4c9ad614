import { LANE_MEMBER } from './baggage.js';

/** All copies of OpenTelemetry's API meet under these keys, so an app's instrumentations are found with no import. */
const API = Symbol.for('opentelemetry.js.api.1');
const BAGGAGE_KEY = Symbol.for('OpenTelemetry Baggage Key');

interface Baggage {
  getEntry(key: string): unknown;
  removeEntry(key: string): Baggage;
}

interface Api {
  readonly context?: { active(): { getValue(key: symbol): Baggage | undefined } };
}

/**
 * Takes the lane out of the baggage that OpenTelemetry has extracted from the present request, or its instrumentations
 * would send it to every host that the app calls. A new context would not do, as they have already bound the request's
 * events to the old one. So this changes the baggage itself, which belongs to this request alone.
 */
export function dropLaneFromTrace(): void {
  const api = Reflect.get(globalThis, API) as Api | undefined;
  const baggage = api?.context?.active().getValue(BAGGAGE_KEY);
  if (baggage?.getEntry(LANE_MEMBER) && !Object.isFrozen(baggage))
    Object.assign(baggage, baggage.removeEntry(LANE_MEMBER));
}
