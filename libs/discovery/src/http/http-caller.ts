import { isLaneName, LANE_NAME_RULE } from '@rookery/protocol';
import { quote } from '@rookery/support';
import { Call, type CallChoice } from '../calls/call.js';
import type { Caller } from '../calls/caller.js';
import { Deferred } from '../supervision/deferred.js';
import { type CallLimits, type CallRules, callRules, withLimits } from './call-rules.js';
import { ConnectionPool } from './connection-pool.js';
import { ExternalHosts } from './external-hosts.js';
import { type Answer, HttpExchange, type HttpRequest } from './http-exchange.js';
import type { HttpOptions } from './http-options.js';

/** What an app's HTTP calls by name share, whichever library makes them: the rules and the connections. */
export class HttpCaller {
  private readonly generalRules: CallRules;
  private readonly rulesByService: ReadonlyMap<string, CallRules>;

  readonly externalHosts: ExternalHosts;
  readonly connections: ConnectionPool;

  constructor(
    private readonly caller: Caller,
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

  call<Result extends Answer>(
    request: HttpRequest<Result>,
    choice: CallChoice,
  ): { readonly call: Call; readonly answer: Promise<Result> } {
    if (this.connections.isClosed) throw new Error('The app has closed, and so calls no more services');
    const result = new Deferred<Result>();
    const plan = { service: request.url.service, rules: request.rules, ...this.checked(choice) };
    const exchange = new HttpExchange(request, result, plan.lane, this.caller.tracer?.httpCall(plan.service));
    return { call: new Call(this.caller, plan, exchange), answer: result.promise };
  }

  /** `null` counts as left out, as it does in the options. */
  private checked({ key, metadata, lane: given, instanceId: id }: CallChoice): CallChoice {
    const lane: unknown = given ?? this.caller.currentLane();
    const instanceId: unknown = id ?? undefined;
    if (lane !== undefined && !isLaneName(lane))
      throw new TypeError(`lane must be ${LANE_NAME_RULE}, but is ${quote(String(given))}`);
    if (instanceId !== undefined && (typeof instanceId !== 'string' || instanceId === ''))
      throw new TypeError("instanceId must be an instance's id, as text");
    return { key, metadata, lane, instanceId };
  }
}
