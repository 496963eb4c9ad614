import { flag, fraction, listOf, satisfying, wholeNumber } from '@rookery/support';
import { type BalancingStrategy, STRATEGIES, type StrategyName } from '../balancing/strategies.js';
import { isHostPattern } from '../http/external-hosts.js';
import type { ServiceInstance } from '../lookup/service-instance.js';
import type { TlsOptions } from './connection-options.js';
import { object, textMap, timeLimit } from './option-types.js';
import { Option } from './schema.js';

const strategy = satisfying(
  `one of ${Object.keys(STRATEGIES).join(', ')}, or a function`,
  (value) => typeof value === 'function' || (typeof value === 'string' && Object.hasOwn(STRATEGIES, value)),
);

const basePath = satisfying(
  'a path such as /api, or a function that gives one',
  (value) => typeof value === 'function' || (typeof value === 'string' && !/[?#]|:\/\//.test(value)),
);

const hostPatterns = listOf(
  "a list of hosts with no scheme or port, such as ['api.example.com', '*.example.com']",
  isHostPattern,
);

export class BalancingRules {
  /** Default: `least-loaded`, the better of two random choices by recent success, calls in flight and latency. */
  @Option(strategy)
  readonly strategy?: StrategyName | BalancingStrategy;

  /** Use the instances in `instance.zone` while any of them is in rotation. Default: `true`. */
  @Option(flag)
  readonly preferSameZone?: boolean;

  /** Use only the instances that have all of this metadata. */
  @Option(textMap)
  readonly metadata?: Readonly<Record<string, string>>;

  /** So many failures in a row set an instance aside. Fewer react sooner, and to more false alarms. Default: 3. */
  @Option(wholeNumber(1))
  readonly setAsideAfterFailures?: number;

  /** For how long at first. It doubles with each failed trial, up to a minute. Default: 2000. */
  @Option(wholeNumber(1))
  readonly setAsideMs?: number;
}

export class BalancingOptions extends BalancingRules {
  /** Rules for single services, laid over the general ones. */
  @Option(object)
  readonly services?: Readonly<Record<string, BalancingRules>>;
}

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
