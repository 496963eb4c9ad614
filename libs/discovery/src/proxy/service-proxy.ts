import type { CallChoice } from '../calls/call.js';
import type { CallLimits } from '../http/call-rules.js';
import type { HttpRequest, HttpResponse } from '../nest/http/subscriptions.js';

/** What `@Req()` gives, on Express or on Fastify. */
export type PlatformRequest = HttpRequest | { readonly raw: HttpRequest };
/** What `@Res()` gives, on Express or on Fastify. */
export type PlatformResponse = HttpResponse | { readonly raw: HttpResponse };

/** Where one request is forwarded to. */
export interface ProxyTarget extends CallChoice, CallLimits {
  readonly service: string;
  /** The start of the request's path that the service does not see. The app's global prefix goes with it. */
  readonly prefix?: string;
  /** Takes the place of `prefix`. Default: `/`. */
  readonly servicePath?: string;
  /** Laid over the request's headers. `undefined` removes one. */
  readonly headers?: Readonly<Record<string, string | undefined>>;
  /** Whether a lane that the request names is followed. Default: `false`, as the request may come from anyone. */
  readonly lanes?: boolean;
}

/** Forwards requests to services by name, from a handler that has `@Proxied()`. */
export abstract class ServiceProxy {
  /**
   * Resolves once the response has begun, or the caller has left. If the service gives no answer, it rejects with an
   * `HttpException` for the app's filters: 503 with no instance, 502 for a broken one, and 504 after a timeout.
   */
  abstract forward(request: PlatformRequest, response: PlatformResponse, target: ProxyTarget): Promise<void>;
}
