import { hasSubscribers } from 'node:diagnostics_channel';
import { dispatchInLane, REQUEST_CREATED, withFinalHeaders } from '../http/fetch/lane-header.js';
import { BAGGAGE } from '../lanes/baggage.js';

/**
 * Runs `dispatch`, and has the last word on what instrumentations add to its request. A forwarded request already has
 * its caller's `traceparent`, and two would be invalid, so a header that is added replaces the caller's.
 */
export function dispatchInstrumented(lane: string | undefined, dispatch: () => void): void {
  if (!hasSubscribers(REQUEST_CREATED)) return dispatch();
  dispatchInLane(lane, () => withFinalHeaders(keepLastOfEach, dispatch));
}

/** Names and values alternate. The proxy itself gives each name once. */
function keepLastOfEach(headers: unknown[]): void {
  const seen = new Set<string>();
  for (let index = headers.length - 2; index >= 0; index -= 2) {
    const name = String(headers[index]).toLowerCase();
    if (seen.has(name) && name !== BAGGAGE) headers.splice(index, 2);
    seen.add(name);
  }
}
