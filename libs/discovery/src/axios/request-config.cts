// Axios has one set of types for `require` and one for `import`, and a file can add only to that of its own format.
// `HttpService` has those of its own package's format, whatever the app's is, so request-config.mts adds to the other.
import type {} from 'axios';

/** What a request's `discovery` member takes. */
export interface DiscoveryRequestConfig {
  /** What the `consistent-hash` strategy goes by: the same key gets the same instance. */
  readonly key?: string;
  /** Only an instance that has all of this metadata will do. */
  readonly metadata?: Readonly<Record<string, string>>;
  /** Only the instance with this id will do. */
  readonly instanceId?: string;
  /** The call is in this lane, and passes it on as baggage. */
  readonly lane?: string;
  /** Instead of the option `http.attemptTimeoutMs`, for this call. */
  readonly attemptTimeoutMs?: number;
}

declare module 'axios' {
  interface AxiosRequestConfig {
    discovery?: DiscoveryRequestConfig;
  }
}
