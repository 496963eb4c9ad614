import type { ServiceRequestInit } from './service-http.js';

/** A `Request` is tied to its URL, so one in either argument of `fetch` is taken apart. Its body stays in it. */
export function splitRequest(
  input: string | URL | Request,
  given: ServiceRequestInit | Request | undefined,
): { readonly request?: Request; readonly init: ServiceRequestInit } {
  if (given instanceof Request) return { request: given, init: membersOf(given) };
  if (!(input instanceof Request)) return { init: given ?? {} };
  const request = new Request(input, given);
  return {
    request,
    init: {
      ...given,
      ...membersOf(request),
      signal: given?.signal === undefined ? input.signal : given.signal,
    },
  };
}

function membersOf({
  method,
  headers,
  redirect,
  integrity,
  keepalive,
  referrer,
  referrerPolicy,
  signal,
}: Request): RequestInit {
  return { method, headers, redirect, integrity, keepalive, referrer, referrerPolicy, signal };
}
