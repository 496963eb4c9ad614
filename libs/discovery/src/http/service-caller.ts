import type { LoadBalancer } from '../balancing/load-balancer.js';
import { Call, type CallPlan } from './call.js';
import { type CallLimits, type CallRules, callRules, withLimits } from './call-rules.js';
import { ConnectionPool } from './connection-pool.js';
import type { Answer, Exchange } from './exchange.js';
import { ExternalHosts } from './external-hosts.js';
import type { HttpOptions } from './http-options.js';
import { RetryBudget } from './retry-budget.js';

/** What all of an app's calls by name share, whichever HTTP library makes them. */
export class ServiceCaller {
  private readonly generalRules: CallRules;
  private readonly rulesByService: ReadonlyMap<string, CallRules>;
  private readonly budget = new RetryBudget();

  readonly externalHosts: ExternalHosts;
  readonly connections: ConnectionPool;

  constructor(
    private readonly balancer: LoadBalancer,
    { tls, services = {}, externalHosts = [], ...general }: HttpOptions,
  ) {
    this.generalRules = callRules(general);
    this.rulesByService = new Map(
      Object.entries(services).map(([name, own]) => [name.toLowerCase(), callRules(general, own)]),
    );
    this.externalHosts = new ExternalHosts(externalHosts, (name) => this.rulesByService.has(name));
    this.connections = new ConnectionPool(tls);
  }

  rulesFor(service: string, limits: CallLimits): CallRules {
    return withLimits(this.rulesByService.get(service) ?? this.generalRules, limits);
  }

  call<Result extends Answer>(plan: CallPlan, exchange: Exchange<Result>): Call<Result> {
    if (this.connections.isClosed) throw new Error('The app has closed, and so calls no more services');
    return new Call(plan, exchange, this.balancer, this.budget);
  }
}
