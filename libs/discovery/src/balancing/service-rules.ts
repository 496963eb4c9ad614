import type { ServiceInstance } from '../instances/service-instance.js';
import type { BalancingOptions, BalancingRules } from './balancing-options.js';

export type ServiceRules = Required<BalancingRules>;

const DEFAULT_RULES: ServiceRules = {
  strategy: 'least-loaded',
  preferSameZone: true,
  metadata: {},
  setAsideAfterFailures: 3,
  setAsideMs: 2000,
};

/** `name` is in lower case. */
export function rulesFor(name: string, { services = {}, ...general }: BalancingOptions): ServiceRules {
  const own = Object.entries(services).find(([service]) => service.toLowerCase() === name)?.[1];
  return { ...DEFAULT_RULES, ...general, ...own };
}

export function hasMetadata({ metadata }: ServiceInstance, entries: readonly [string, string][]): boolean {
  return entries.every(([key, value]) => metadata[key] === value);
}
