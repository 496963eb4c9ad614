import type { ClientRequest } from 'node:http';
import { BAGGAGE, joinBaggage, mentionsLane } from '../lanes/baggage.js';

type HeaderMap = Record<string, unknown>;

/** Makes the baggage among `headers` name `lane`, or no lane. */
export function setLaneIn(headers: HeaderMap, lane: string | undefined): void {
  const names = baggageNamesIn(headers);
  const lines = names.map((name) => headers[name]);
  if (lane === undefined && !mentionsLane(lines)) return;
  for (const name of names) delete headers[name];
  const baggage = joinBaggage(lines, lane);
  if (baggage) headers[BAGGAGE] = baggage;
}

/** An instrumentation may have replaced the baggage that was `given` with its own, so the request gets both. */
export function setLaneOnWire(request: ClientRequest, given: HeaderMap, lane: string | undefined): void {
  const onWire = request.getHeader(BAGGAGE);
  // With `Expect`, Node has already written the headers.
  if (request.headersSent || (lane === undefined && !mentionsLane(onWire))) return;
  const stated = baggageNamesIn(given).map((name) => given[name]);
  const baggage = joinBaggage([...stated, onWire], lane);
  if (baggage) request.setHeader(BAGGAGE, baggage);
  else request.removeHeader(BAGGAGE);
}

function baggageNamesIn(headers: HeaderMap): string[] {
  return Object.keys(headers).filter((name) => name.toLowerCase() === BAGGAGE);
}
