import type { ServiceRequestInit } from './service-http.js';

/** A `Request` is tied to its URL, so it is taken apart. Its body is read whole, to keep its length and allow retries. */
export async function splitRequest(
  original: Request,
  overrides: ServiceRequestInit,
): Promise<ServiceRequestInit> {
  const request = new Request(original, overrides);
  const { method, headers, redirect, integrity, keepalive, referrer, referrerPolicy } = request;
  const signal = overrides.signal === undefined ? original.signal : overrides.signal;
  const body = request.body && (await request.arrayBuffer());
  return {
    ...overrides,
    method,
    headers,
    redirect,
    integrity,
    keepalive,
    referrer,
    referrerPolicy,
    signal,
    body,
  };
}
