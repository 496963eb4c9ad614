import type { BalancingRules } from '../../libs/discovery/src/balancing/balancing-options.js';
import type { TimedChoice } from '../../libs/discovery/src/balancing/endpoint.js';
import type { ChoiceOptions } from '../../libs/discovery/src/balancing/load-balancer.js';
import { ServicePool } from '../../libs/discovery/src/balancing/service-pool.js';
import { rulesFromOptions } from '../../libs/discovery/src/balancing/service-rule.js';
import { rateInstance } from '../../libs/discovery/src/calls/rate-instance.js';
import type { Ending } from '../../libs/discovery/src/calls/outcome.js';
import { serviceInstance } from '../../libs/discovery/src/instances/service-instance.js';
import { ManualClock } from './manual-clock.js';

export const STRATEGIES = ['least-loaded', 'round-robin', 'weighted', 'consistent-hash'] as const;

/** Each instance's metadata, by its id. The zone is a part of the metadata. */
export type Fleet = Record<string, Record<string, string>>;

export const many = (prefix: string, count: number, metadata: Record<string, string> = {}): Fleet =>
  Object.fromEntries(Array.from({ length: count }, (_, index) => [`${prefix}${index}`, metadata]));

export function endWith(choice: TimedChoice, ending: Ending) {
  const { instance } = choice;
  rateInstance({ of: 'attempt', ending, choice, instance, service: '', transport: 'http', durationMs: 0 });
}

/** What one caller in the zone "east" knows of one service. */
export function aPoolOf(fleet: Fleet, rules: BalancingRules = {}, clock = new ManualClock()) {
  const ports = new Map<string, number>();
  const listOf = (listed: Fleet) =>
    Object.entries(listed).map(([instanceId, metadata]) => {
      if (!ports.has(instanceId)) ports.set(instanceId, 1 + ports.size);
      const port = ports.get(instanceId)!;
      return serviceInstance({ serviceId: 'billing', instanceId, host: '127.0.0.1', port, metadata });
    });
  const ruleOf = (more: BalancingRules) => rulesFromOptions({ ...rules, ...more }, 'east')('billing');
  const snapshot = { instances: listOf(fleet), rule: ruleOf({}), upSince: new Map<string, number>() };
  const events: string[] = [];
  const pool = new ServicePool(clock, snapshot.rule, ({ instanceId }, { reason }) =>
    events.push(`${instanceId} ${reason}`),
  );
  const current = () => (pool.update(snapshot), pool);
  const choose = (options: ChoiceOptions = {}) => current().pickerFor(options)?.(options.key)?.begin();
  /** Makes one call, and gives the id of its instance. */
  const call = (options: ChoiceOptions = {}, endingAt = (_id: string): Ending => 'succeeded') => {
    const choice = choose(options);
    if (choice) endWith(choice, endingAt(choice.instance.instanceId));
    return choice?.instance.instanceId;
  };
  return {
    clock,
    events,
    current,
    choose,
    call,
    calls: (count: number, options?: ChoiceOptions) => Array.from({ length: count }, () => call(options)),
    instance: (id: string) => snapshot.instances.find(({ instanceId }) => instanceId === id)!,
    setRules: (more: BalancingRules) => void (snapshot.rule = ruleOf(more)),
    setFleet: (next: Fleet) => void (snapshot.instances = listOf(next)),
    setAges: (agesMs: Record<string, number>) => {
      const now = clock.monotonicMs();
      snapshot.upSince = new Map(Object.entries(agesMs).map(([id, ageMs]) => [id, now - ageMs]));
    },
  };
}

/** The percentage of the ids that begin with `prefix`. */
export function percentOf(prefix: string, ids: readonly (string | undefined)[]) {
  return (100 * ids.filter((id) => id?.startsWith(prefix)).length) / ids.length;
}

/** By how many points a share of `count` calls may be off by chance. It is 0 for none and for all. */
export function samplingError(percent: number, count: number, deviations = 4) {
  return deviations * Math.sqrt((percent * (100 - percent)) / count);
}
