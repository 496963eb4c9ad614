import { readTrafficRule, type TrafficRule } from '@rookery/protocol';
import { flag, satisfying, wholeNumber } from '@rookery/support';
import { NO_ENVIRONMENT } from '../options/environment.js';
import { object, textMap } from '../options/option-types.js';
import { Option, readOptions, refuseIfThrows, rulesByService } from '../options/schema.js';
import { type BalancingStrategy, STRATEGIES, type StrategyName } from './strategies.js';

const strategy = satisfying(
  `one of ${Object.keys(STRATEGIES).join(', ')}, or a function`,
  (value) => typeof value === 'function' || (typeof value === 'string' && Object.hasOwn(STRATEGIES, value)),
);

export class BalancingRules {
  /** Default: `least-loaded`, the better of two random choices by recent success, calls in flight and latency. */
  @Option(strategy)
  readonly strategy?: StrategyName | BalancingStrategy;

  /** Use the instances in `instance.zone` while any of them is in rotation. Default: `true`. */
  @Option(flag)
  readonly preferSameZone?: boolean;

  /** While the instances in `instance.zone` are overloaded, send a part of the calls to other zones. Default: `true`. */
  @Option(flag)
  readonly spillOver?: boolean;

  /** Use only the instances that have all of this metadata. */
  @Option(textMap)
  readonly metadata?: Readonly<Record<string, string>>;

  /** Splits and warm-up, in the form of a registry's traffic rule. Each part yields to that part of the registry's. */
  @Option(object)
  readonly traffic?: TrafficRule;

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

export function resolveBalancing(given: BalancingOptions): BalancingOptions {
  const balancing = readOptions(BalancingOptions, given, NO_ENVIRONMENT, 'balancing.');
  const services = rulesByService(BalancingRules, balancing.services, 'balancing');
  checkTraffic(balancing, 'balancing');
  for (const [name, rules] of Object.entries(services)) checkTraffic(rules, `balancing.services.${name}`);
  return { ...balancing, services };
}

function checkTraffic({ traffic = {} }: BalancingRules, option: string): void {
  refuseIfThrows(`${option}.traffic`, () => readTrafficRule(traffic, 'refuse'));
}
