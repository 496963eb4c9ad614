import { fraction, listOf, satisfying, wholeNumber } from '@rookery/support';
import type { ServiceInstance } from '../instances/service-instance.js';
import { NO_ENVIRONMENT } from '../options/environment.js';
import { object, timeLimit } from '../options/option-types.js';
import { Option, readOptions, rulesByService } from '../options/schema.js';
import { resolveTls, type TlsOptions } from '../options/tls-options.js';
import { isHostPattern } from './external-hosts.js';

const basePath = satisfying(
  'a path such as /api, or a function that gives one',
  (value) => typeof value === 'function' || (typeof value === 'string' && !/[?#]|:\/\//.test(value)),
);

const hostPatterns = listOf(
  "a list of hosts with no scheme or port, such as ['api.example.com', '*.example.com']",
  isHostPattern,
);

/** For each time limit, 0 and `Infinity` mean none. */
export class HttpRules {
  /**
   * For a call's response to begin, retries included, counted from the last progress of its upload. Then for
   * each silence in the response's body. Default: 30 000.
   */
  @Option(timeLimit)
  readonly timeoutMs?: number;

  /**
   * After this long, a GET, HEAD or OPTIONS goes to another instance as well, and the first answer counts.
   * Default: an equal share of `timeoutMs` for each attempt that `retries` allows.
   */
  @Option(timeLimit)
  readonly attemptTimeoutMs?: number;

  /** For connecting to one instance, after which another is tried. Default: 2000. */
  @Option(timeLimit)
  readonly connectTimeoutMs?: number;

  /** The most retries for one call. Default: 2. */
  @Option(wholeNumber(0, 100))
  readonly retries?: number;

  /** The retries that each call to a service earns, so that retries cannot multiply an overload. Default: 0.2. */
  @Option(fraction)
  readonly retryBudget?: number;

  /** Goes before the path of each call, as a provider's global prefix must. */
  @Option(basePath)
  readonly basePath?: string | ((instance: ServiceInstance) => string | undefined);
}

export class HttpOptions extends HttpRules {
  /** Rules for single services, laid over the general ones. */
  @Option(object)
  readonly services?: Readonly<Record<string, HttpRules>>;

  /**
   * Hosts that are not services, and are called as usual: `api.example.com`, `*.example.com`, or `*.*` for
   * every host with a dot that `services` does not list. No other name that is called reaches DNS.
   */
  @Option(hostPatterns, { isSecret: true })
  readonly externalHosts?: readonly string[];

  /** For instances that speak HTTPS. */
  @Option(object, { isSecret: true })
  readonly tls?: TlsOptions;
}

export function resolveHttp(given: HttpOptions): HttpOptions {
  const http = readOptions(HttpOptions, given, NO_ENVIRONMENT, 'http.');
  const services = rulesByService(HttpRules, http.services, 'http');
  return { ...http, services, tls: http.tls && resolveTls(http.tls, 'http.tls') };
}
