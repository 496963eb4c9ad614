import type { BalancingOptions, BalancingRules } from './balancing-options.js';

/** How the calls to one service are balanced. */
export interface ServiceRule extends Required<Omit<BalancingRules, 'preferSameZone'>> {
  readonly preferredZone: string | undefined;
}

/** Takes a service's name in lower case, and gives the same object for the same rule. */
export type RuleOf = (service: string) => ServiceRule;

const DEFAULTS: Required<BalancingRules> = {
  strategy: 'least-loaded',
  preferSameZone: true,
  spillOver: true,
  metadata: {},
  traffic: {},
  setAsideAfterFailures: 3,
  setAsideMs: 2000,
};

export function rulesFromOptions({ services = {}, ...general }: BalancingOptions, ownZone?: string): RuleOf {
  const ruleWith = (own?: BalancingRules): ServiceRule => {
    const { preferSameZone, ...rule } = { ...DEFAULTS, ...general, ...own };
    return { ...rule, preferredZone: preferSameZone ? ownZone : undefined };
  };
  const rules = new Map(Object.entries(services).map(([name, own]) => [name.toLowerCase(), ruleWith(own)]));
  const generalRule = ruleWith();
  return (service) => rules.get(service) ?? generalRule;
}
