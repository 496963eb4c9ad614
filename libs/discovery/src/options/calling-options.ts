import { flag, fraction, satisfying, wholeNumber } from '@rookery/support';
import { type BalancingStrategy, STRATEGIES, type StrategyName } from '../balancing/strategies.js';
import type { TlsOptions } from './connection-options.js';
import { object, textMap } from './option-types.js';
import { Option } from './schema.js';

const strategy = satisfying(
  `one of ${Object.keys(STRATEGIES).join(', ')}, or a function`,
  (value) => typeof value === 'function' || (typeof value === 'string' && Object.hasOwn(STRATEGIES, value)),
);

export class BalancingRules {
  /** Default: `least-loaded`, the better of two random choices by calls in flight and recent latency. */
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

export class HttpOptions {
  /** For a call's response to begin, retries included, and then for each silence in its body. Default: 30 000. */
  @Option(wholeNumber(1))
  readonly timeoutMs?: number;

  /** For connecting to one instance, after which another is tried. Default: 2000. */
  @Option(wholeNumber(1))
  readonly connectTimeoutMs?: number;

  /** The most retries for one call. Default: 2. */
  @Option(wholeNumber(0, 100))
  readonly retries?: number;

  /** The retries that each call to a service earns, so that retries cannot multiply an overload. Default: 0.2. */
  @Option(fraction)
  readonly retryBudget?: number;

  /** For instances that speak HTTPS. */
  @Option(object, { isSecret: true })
  readonly tls?: TlsOptions;
}
