/** All that `fetch` reads of its second argument, which may be an instance of a class, or a `Request`. */
const MEMBERS = [
  'method',
  'headers',
  'body',
  'duplex',
  'signal',
  'redirect',
  'integrity',
  'keepalive',
  'mode',
  'credentials',
  'cache',
  'referrer',
  'referrerPolicy',
] as const;

/** A `Request` does not say whether its body is a stream, but its constructor refuses a stream, and only that, with these. */
const REFUSING_STREAMS = { method: 'POST', mode: 'no-cors', cache: 'default', signal: null } as const;

/** A `Request` follows the signal that it was given only for as long as it is not collected. */
const requestsBySignal = new WeakMap<AbortSignal, Request>();

/**
 * A `Request` is tied to its URL, so one in either argument of `fetch` is taken apart, and its body is
 * left to `bodyOf`. `init` is a copy, as a caller may reuse its objects once `fetch` has returned.
 */
export function splitRequest(
  input: string | URL | Request,
  given: RequestInit | undefined,
): { readonly request?: Request; readonly init: RequestInit } {
  if (input instanceof Request) {
    const signal = given?.signal === undefined ? signalOf(input) : given.signal;
    const changes = membersOf(given);
    // The constructor also refuses a used body, in the words that `fetch` has for it.
    const isKept = Object.keys(changes).length === 0 && !input.bodyUsed && !input.body?.locked;
    const request = isKept ? input : new Request(input, { ...changes, signal: null });
    return { request, init: { ...membersOf(request), signal } };
  }
  if (given instanceof Request)
    return { request: given, init: { ...membersOf(given), signal: signalOf(given) } };
  return { init: membersOf(given) };
}

/** A body that is not a stream is read whole, so that it keeps its length and can be sent again. */
export async function bodyOf(request: Request): Promise<RequestInit['body']> {
  let whole: Request;
  try {
    whole = new Request(request, REFUSING_STREAMS);
  } catch {
    return request.body;
  }
  // Before Node 24, `fetch` cannot send bytes again after a 307 or 308, but it can a `Blob`.
  return new Blob([await whole.arrayBuffer()]);
}

function signalOf(request: Request): AbortSignal {
  requestsBySignal.set(request.signal, request);
  return request.signal;
}

function membersOf(source: object | undefined): RequestInit {
  const init: Record<string, unknown> = {};
  if (!source) return init;
  for (const member of MEMBERS) {
    const value: unknown = Reflect.get(source, member);
    if (value !== undefined) init[member] = member === 'headers' ? copyOfHeaders(value) : value;
  }
  return init;
}

function copyOfHeaders(headers: unknown): unknown {
  if (typeof headers !== 'object' || headers === null) return headers;
  return Symbol.iterator in headers ? new Headers(headers as Headers) : { ...headers };
}
