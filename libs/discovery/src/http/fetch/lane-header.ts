import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { BAGGAGE, joinBaggage, mentionsLane } from '../../lanes/baggage.js';
import { splitRequest } from './split-request.js';

const REQUEST_CREATED = 'undici:request:create';

/**
 * Gives the request that `dispatch` makes one line of baggage, which names `lane` or no lane. Instrumentations add their
 * own line as undici announces the request, and some servers read only one. So this listens there too, after them.
 */
export function dispatchInLane<Result>(lane: string | undefined, dispatch: () => Result): Result {
  const rewrite = (message: unknown): void => {
    // Names and values alternate.
    const { headers } = (message as { request: { headers: unknown[] } }).request;
    const lines: unknown[] = [];
    for (let index = headers.length - 2; index >= 0; index -= 2)
      if (String(headers[index]).toLowerCase() === BAGGAGE) lines.unshift(headers.splice(index, 2)[1]);
    const baggage = joinBaggage(lines, lane);
    if (baggage) headers.push(BAGGAGE, baggage);
  };
  subscribe(REQUEST_CREATED, rewrite);
  try {
    return dispatch();
  } finally {
    unsubscribe(REQUEST_CREATED, rewrite);
  }
}

/** The second argument of `fetch` for an outside host, in case the app passes on the headers that it has received. */
export function initWithoutLane(input: string | URL | Request, given?: RequestInit): RequestInit | undefined {
  const source = given?.headers ?? (input instanceof Request ? input.headers : {});
  const headers = new Headers(source);
  const isUsedUp = 'next' in source;
  if (!mentionsLane(headers.get(BAGGAGE)) && !isUsedUp) return given;
  const baggage = joinBaggage([headers.get(BAGGAGE)], undefined);
  if (baggage) headers.set(BAGGAGE, baggage);
  else headers.delete(BAGGAGE);
  return { ...given, ...splitRequest('', given).init, headers };
}
