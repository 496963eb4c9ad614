import type { ClientRequest } from 'node:http';
import type { AxiosHeaders } from 'axios';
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
  // A call in no lane keeps its `Expect`, so Node may already have written the headers.
  if (request.headersSent || (lane === undefined && !mentionsLane(onWire))) return;
  const stated = baggageNamesIn(given).map((name) => given[name]);
  const baggage = joinBaggage([...stated, onWire], lane);
  if (baggage) request.setHeader(BAGGAGE, baggage);
  else request.removeHeader(BAGGAGE);
}

/** With `Expect`, Node writes the headers as it makes the request. So that header is held back until the lane is set. */
export function takeExpectation(headers: AxiosHeaders): string | undefined {
  const expectation = headers.get('expect');
  headers.delete('expect');
  return expectation ? String(expectation) : undefined;
}

function baggageNamesIn(headers: HeaderMap): string[] {
  return Object.keys(headers).filter((name) => name.toLowerCase() === BAGGAGE);
}
