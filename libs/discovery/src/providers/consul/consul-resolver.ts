import { RegistryError } from '@rookery/protocol';
import { type Clock, isPlainObject } from '@rookery/support';
import { serviceInstance, type ServiceInstance } from '../../instances/service-instance.js';
import { isSuperseded, withDistinctIds } from '../distinct-ids.js';
import { graceMs } from '../grace.js';
import type { ListListener, Resolver } from '../provider.js';
import { type Answer, BlockingQueries } from './blocking-queries.js';
import type { ConsulAgent, ConsulRequest } from './consul-agent.js';
import { type Check, readChecks, renewalSecondsIn } from './consul-checks.js';
import type { ConsulConfig } from './consul-config.js';
import { consulName, type ListedService, readServices } from './consul-service.js';
import { refuseIfHidden } from './hidden-lists.js';

/** How long after a failure the agent may be recovering: one retry, and then a heartbeat of every instance. */
const RECOVERY_MS = 40_000;

export class ConsulResolver implements Resolver {
  private readonly queries: BlockingQueries;
  private readonly graceOf = new WeakMap<ServiceInstance, number>();
  private failedAt = -Infinity;

  constructor(
    private readonly clock: Clock,
    private readonly agent: ConsulAgent,
    private readonly config: ConsulConfig,
  ) {
    this.queries = new BlockingQueries(clock, agent);
  }

  /** An app called `my_app` is registered as `my-app`, but others may have registered the name unchanged. */
  async watchInstances(
    service: string,
    listener: ListListener<ServiceInstance>,
    signal: AbortSignal,
  ): Promise<void> {
    const names = [...new Set([service, consulName(service)])].filter(isValidInPath);
    if (names.length === 0) return listener.update([]);
    const tags = (this.config.queryTags ?? []).map((tag) => ['tag', tag] as const);
    const requests = names.map((name) => this.request(['health', 'service', name], signal, tags));
    const read = async (answer: Answer, request: ConsulRequest): Promise<ListedService[]> => {
      const isRecovering = this.clock.monotonicMs() - this.failedAt < RECOVERY_MS;
      const listed = this.agent.parse(answer.reply, (json) => readServices(service, json, isRecovering));
      if (listed.length === 0) await refuseIfHidden(this.agent, request, answer, request.path.at(-1));
      return listed;
    };
    await this.followAll(requests, read, (lists, isFresh) => this.publish(lists.flat(), isFresh, listener));
  }

  /** This takes two queries: the catalog says nothing of health, and the checks omit a service that has none. */
  async watchServices(listener: ListListener<string>, signal: AbortSignal): Promise<void> {
    const catalog = this.request(['catalog', 'services'], signal);
    const read = async (answer: Answer, request: ConsulRequest): Promise<Partial<Catalog>> => {
      const { reply } = answer;
      if (request !== catalog) return { checks: this.agent.parse(reply, readChecks) };
      const names = this.agent.parse(reply, (json) => this.namesIn(json));
      if (names.length === 0) await refuseIfHidden(this.agent, request, answer, undefined);
      return { names };
    };
    const health = this.request(['health', 'state', 'any'], signal);
    await this.followAll([catalog, health], read, (parts, isFresh) => {
      const { names = [], checks = [] }: Partial<Catalog> = Object.assign({}, ...parts);
      const graceMsOf = (): number => graceMs(renewalSecondsIn([]));
      listener.update(this.withPassingInstance({ names, checks }), isFresh ? { graceMsOf } : undefined);
    });
  }

  /**
   * After an outage, a missing instance gets a grace period in which to register again. An agent that was paused finds
   * every TTL expired, so instances with an expired TTL get the same grace if the service has no other that is `UP`.
   */
  private publish(listed: ListedService[], isFresh: boolean, listener: ListListener<ServiceInstance>): void {
    const instances = withDistinctIds(listed).map((one) => {
      const instance = serviceInstance(one);
      this.graceOf.set(instance, graceMs(one.renewalSeconds));
      return instance;
    });
    const hasUp = instances.some(({ status }) => status === 'UP');
    const expired = hasUp ? [] : instances.filter(({ status }) => status === 'UNKNOWN');
    const silent = new Set(expired.map(({ uri }) => uri));
    const shown = instances.filter(({ uri }) => !silent.has(uri));
    listener.update(shown, {
      graceMsOf: (missing) => (isFresh || silent.has(missing.uri) ? (this.graceOf.get(missing) ?? 0) : 0),
      hasLeft: isSuperseded(shown),
    });
  }

  /** Calls `onChange` once every query has answered, and after each answer from then on. */
  private async followAll<Part>(
    requests: readonly ConsulRequest[],
    read: (answer: Answer, request: ConsulRequest) => Promise<Part>,
    onChange: (parts: Part[], isFresh: boolean) => void,
  ): Promise<void> {
    const parts = new Map<ConsulRequest, Part>();
    const follow = async (request: ConsulRequest): Promise<void> => {
      for await (const answer of this.queries.follow(request)) {
        parts.set(request, await read(answer, request));
        if (parts.size === requests.length) onChange([...parts.values()], answer.isFresh);
      }
    };
    await Promise.all(requests.map(follow)).catch((error: unknown) => {
      // A refusal is no sign of a restart.
      if (error instanceof RegistryError && error.status === undefined && !requests[0]?.signal.aborted)
        this.failedAt = this.clock.monotonicMs();
      throw error;
    });
  }

  private request(path: string[], signal: AbortSignal, query: ConsulRequest['query'] = []): ConsulRequest {
    const { datacenter } = this.config;
    return { method: 'GET', path, query: datacenter ? [...query, ['dc', datacenter]] : query, signal };
  }

  private namesIn(json: unknown): string[] {
    if (!isPlainObject(json)) throw new TypeError('Not a catalog');
    return Object.entries(json).flatMap(([name, tags]) => {
      if (!Array.isArray(tags)) throw new TypeError('Not a catalog');
      return name !== 'consul' && this.hasQueryTags(tags) ? [name] : [];
    });
  }

  private withPassingInstance({ names, checks }: Catalog): string[] {
    const placeOf = (node: string, serviceId: string): string => `${node}\0${serviceId}`;
    const critical = checks.filter(({ isCritical }) => isCritical);
    const failing = new Set(critical.map(({ node, serviceId }) => placeOf(node, serviceId)));
    const passes = ({ node, serviceId, serviceTags }: Check): boolean =>
      !failing.has(placeOf(node, serviceId)) &&
      !failing.has(placeOf(node, '')) &&
      this.hasQueryTags(serviceTags);
    const checked = new Set(checks.map(({ serviceName }) => serviceName));
    const passing = new Set(checks.filter(passes).map(({ serviceName }) => serviceName));
    return names.filter((name) => passing.has(name) || !checked.has(name));
  }

  private hasQueryTags(tags: readonly unknown[]): boolean {
    return (this.config.queryTags ?? []).every((tag) => tags.includes(tag));
  }
}

interface Catalog {
  readonly names: readonly string[];
  readonly checks: readonly Check[];
}

/** The agent redirects or refuses a path that has dots, slashes or control characters for a name. */
function isValidInPath(name: string): boolean {
  return /^[\p{L}\p{N}_][\p{L}\p{N}_.:@ -]{0,255}$/u.test(name);
}
