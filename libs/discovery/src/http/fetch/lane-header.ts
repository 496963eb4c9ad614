import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { BAGGAGE, joinBaggage, mentionsLane } from '../../lanes/baggage.js';
import { splitRequest } from './split-request.js';

export const REQUEST_CREATED = 'undici:request:create';

/**
 * Has `rewrite` change the headers of the request that `dispatch` makes, whose names and values alternate.
 * Instrumentations add theirs as undici announces the request, so this listens there too, after them.
 */
export function withFinalHeaders<Result>(
  rewrite: (headers: unknown[]) => void,
  dispatch: () => Result,
): Result {
  const listener = (message: unknown): void =>
    rewrite((message as { request: { headers: unknown[] } }).request.headers);
  subscribe(REQUEST_CREATED, listener);
  try {
    return dispatch();
  } finally {
    unsubscribe(REQUEST_CREATED, listener);
  }
}

/** Gives that request one line of baggage, which names `lane` or no lane, since some servers read only one. */
export function dispatchInLane<Result>(lane: string | undefined, dispatch: () => Result): Result {
  return withFinalHeaders((headers) => {
    const lines: unknown[] = [];
    for (let index = headers.length - 2; index >= 0; index -= 2)
      if (String(headers[index]).toLowerCase() === BAGGAGE) lines.unshift(headers.splice(index, 2)[1]);
    const baggage = joinBaggage(lines, lane);
    if (baggage) headers.push(BAGGAGE, baggage);
  }, dispatch);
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
