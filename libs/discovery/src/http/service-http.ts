import type { CallChoice } from '../calls/call.js';

export interface ServiceRequestInit extends RequestInit, CallChoice {
  /** Instead of the option `http.timeoutMs`, for this call. 0 and `Infinity` mean no limit. */
  readonly timeoutMs?: number;
  /** Instead of the option `http.attemptTimeoutMs`, for this call. */
  readonly attemptTimeoutMs?: number;
}

/** Calls services by name. */
export abstract class ServiceHttp {
  /**
   * The standard `fetch`, where the URL's host is the name of a service. It may be passed around on its own.
   *
   * A call that never reached an instance is tried on another. One that may have, or that got 502,
   * 503 or 504, is tried again only if its method is idempotent and its body is not a stream. A name
   * with no instance rejects with a `NoInstanceError`. Only `http.externalHosts` are looked up in DNS.
   */
  abstract readonly fetch: (input: string | URL | Request, init?: ServiceRequestInit) => Promise<Response>;
}
