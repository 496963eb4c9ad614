import {
  decodeSteering,
  type FailoverTransport,
  RegistryError,
  type RegistryRequest,
  type RuleVersion,
  type ServerTransport,
  STEERING_PATH,
  type SteeringReply,
  STREAM_REFUSALS,
} from '@rookery/protocol';
import { type Clock, MAX_TIMER_MS, messageOf } from '@rookery/support';
import { logger } from '../../../client-log.js';
import { SupervisedTask } from '../../../supervision/supervised-task.js';
import { MAX_QUERY_LENGTH } from './change-stream.js';
import { type ServiceSubscription, type Subscriptions, supersedes } from './subscriptions.js';

/** A list waits this long for its rules. After that it is shown with the rules that were known before. */
const WAIT_MS = 2000;
/** The time limit for the other nodes, which are asked when the preferred one has no rules to give. */
const OTHER_NODES_MS = 1000;
const STEP_MS = 100;
/** A failure of a shorter time may be the start of an outage, which has a warning of its own. */
const WARN_AFTER_MS = 10_000;
/** A node that has no such route is left alone for this long. By then it may have been upgraded. */
const ASK_AGAIN_MS = 5 * 60_000;
/** This outlasts an upgrade of the nodes, and ends the rules of a registry that Eureka has replaced. */
const KEEP_RULES_MS = 60 * 60_000;

/** Spring's security answers 401 for a path that it does not know. */
const REFUSALS = [...STREAM_REFUSALS.filter((status) => status !== 429), 401];

type Reply = SteeringReply & { readonly receivedAt: number };

/**
 * Fetches the rules and ages that no stream brings: for a caller that polls, and beside the stream of a released node.
 * Such a node cannot know of rules, and nor can Eureka, so the other nodes are asked too.
 */
export class SteeringPoll {
  private readonly task: SupervisedTask;
  private readonly leftAloneUntil = new WeakMap<ServerTransport, number>();
  /** A balancer may stand before old and new nodes, so an address that has given rules is asked every time. */
  private haveAnswered = new WeakSet<ServerTransport>();
  /** Aborts when a stream takes over, whose rules a late reply must not overwrite. */
  private active: AbortController | undefined;
  /** The rules of all services, so that one that is first looked up during an outage has its rule too. */
  private rules = new Map<string, RuleVersion>();
  /** The reply that has come since the last call of `refresh`. */
  private latest: Reply | undefined;
  /** In the last attempt no node had rules to give, so no list waits for the next. */
  private wasRefused = false;
  private refusedSince: number | undefined;
  private hasLapsed = false;
  /** Lists have been shown without fresh rules since then. It is `Infinity` once that has been logged. */
  private failingSince: number | undefined;
  /** How many calls of `refresh` wait for a reply. Their callers publish it, together with the instances. */
  private waiting = 0;
  private logged = new Set<string>();

  constructor(
    private readonly clock: Clock,
    private readonly transport: Pick<FailoverTransport, 'inOrder'>,
    private readonly subscriptions: Subscriptions,
  ) {
    // The follower asks for each run. The task only merges those requests, and repeats a run that has failed.
    this.task = new SupervisedTask(clock, { run: () => this.fetch(), intervalMs: () => MAX_TIMER_MS });
  }

  /**
   * Call this once a node has listed the instances, so that the rules are no older than they are, and `applyTo` after
   * it. A reply that comes later than the wait is published by itself. Never rejects.
   */
  async refresh(): Promise<void> {
    this.active ??= new AbortController();
    this.latest = undefined;
    const fetched = this.task.runSoon();
    if (this.wasRefused) return this.lapseIfDue();
    // One failure, such as a proxy's 502, must not let a first call go without its rule.
    const tried = fetched.catch(() => this.task.runSoon()).then(() => '', messageOf);
    this.waiting += 1;
    const problem = (await this.waitFor(tried, WAIT_MS)) ?? 'No reply came in time';
    this.waiting -= 1;
    if (problem) this.warnIfDue(problem);
    else this.failingSince = undefined;
  }

  /** Refreshes, and then publishes each service, including those that were withheld when this was called. */
  async refreshAndPublish(): Promise<void> {
    const withheld = this.withheld;
    await this.refresh();
    for (const service of withheld) service.isWithheld = false;
    this.publish();
  }

  refreshWithheld(): void {
    if (this.withheld.length > 0) void this.refreshAndPublish();
  }

  /** Whether a node tells ages, and the latest request did not ask for this service's. */
  owesAges({ name }: ServiceSubscription): boolean {
    return this.subscriptions.areRulesPolled && !this.latest?.ages.has(name);
  }

  applyTo(service: ServiceSubscription): void {
    const { name } = service;
    if (this.hasLapsed) return service.forgetRule();
    const { latest } = this;
    service.takeRule(this.rules.get(name), latest?.coverage ?? 'some');
    const ages = latest?.ages.get(name);
    if (latest && ages) service.takeAges(ages, latest.receivedAt);
  }

  /** The time for which rules are kept does not run while the whole registry is down. */
  noteOutage(): void {
    this.refusedSince = this.failingSince = undefined;
    this.subscriptions.areRulesPolled = false;
  }

  /** A stream brings the rules from now on. */
  drop(): void {
    this.active?.abort();
    this.active = this.latest = this.refusedSince = this.failingSince = undefined;
    this.wasRefused = this.hasLapsed = this.subscriptions.areRulesPolled = false;
    this.rules.clear();
  }

  close(): void {
    this.drop();
    this.task.stop();
  }

  private get withheld(): ServiceSubscription[] {
    return [...this.subscriptions.services].filter(({ isWithheld }) => isWithheld);
  }

  private async fetch(): Promise<void> {
    const signal = this.active?.signal;
    if (!signal) return;
    try {
      const reply = await this.askNodes(signal);
      if (signal.aborted) return;
      this.wasRefused = !reply;
      this.subscriptions.areRulesPolled = !this.wasRefused;
      if (reply) this.take(reply);
      if (reply && this.waiting === 0) this.publish();
    } catch (error) {
      if (signal.aborted) return;
      this.wasRefused = this.subscriptions.areRulesPolled = false;
      throw error;
    }
  }

  /** Rejects if the preferred node fails, and no other gives the rules. */
  private async askNodes(signal: AbortSignal): Promise<Reply | undefined> {
    const [preferred, ...others] = await this.transport.inOrder();
    const request: RegistryRequest = { method: 'GET', path: this.path(), isListing: true, signal };
    const first = preferred && this.ask(preferred, request);
    return (await first?.catch(() => undefined)) ?? (await this.askAny(others, request)) ?? first;
  }

  private async askAny(
    servers: readonly ServerTransport[],
    request: RegistryRequest,
  ): Promise<Reply | undefined> {
    const stop = new AbortController();
    const askOne = async (server: ServerTransport): Promise<Reply> =>
      (await this.ask(server, { ...request, signal: stop.signal })) ?? Promise.reject(new Error('Refused'));
    const reply = await this.waitFor(Promise.any(servers.map(askOne)), OTHER_NODES_MS);
    stop.abort();
    return reply;
  }

  /** Gives `undefined` if `work` fails or is late. A blocked event loop, as at an app's start, uses up only one step. */
  private async waitFor<Result>(work: Promise<Result>, limitMs: number): Promise<Result | undefined> {
    const stop = new AbortController();
    const giveUp = async (): Promise<undefined> => {
      for (let waitedMs = 0; waitedMs < limitMs; waitedMs += STEP_MS)
        await this.clock.sleep(STEP_MS, { signal: stop.signal, ref: false });
    };
    const result = await Promise.race([work, giveUp()]).catch(() => undefined);
    stop.abort();
    return result;
  }

  /** Resolves with `undefined` if the node has no rules to give. It is no fault of the node, so it keeps its rank. */
  private async ask(server: ServerTransport, request: RegistryRequest): Promise<Reply | undefined> {
    if (this.clock.monotonicMs() < (this.leftAloneUntil.get(server) ?? 0)) return undefined;
    try {
      const reply = await server.send(request, ({ body }) => this.read(body));
      this.haveAnswered.add(server);
      return reply;
    } catch (error) {
      if (!(error instanceof RegistryError && REFUSALS.includes(error.status ?? 0))) throw error;
      if (!this.haveAnswered.has(server))
        this.leftAloneUntil.set(server, this.clock.monotonicMs() + ASK_AGAIN_MS);
      return undefined;
    }
  }

  private read(body: string): Reply {
    let reply: ReturnType<typeof decodeSteering>;
    try {
      reply = decodeSteering(body);
    } catch {
      // A server that answers every path with its own page lacks this route.
      throw new RegistryError('The reply has no rules', 404);
    }
    for (const problem of reply.skipped) if (!this.logged.has(problem)) logger.warn(`Skipped ${problem}`);
    this.logged = new Set(reply.skipped);
    return { ...reply, receivedAt: this.clock.monotonicMs() };
  }

  /** Names the services whose ages are wanted. Those that do not fit are left to the cache's own guess. */
  private path(): string {
    let query = '';
    for (const { name } of this.subscriptions.services) {
      const longer = `${query}${query ? '&' : '?'}${new URLSearchParams({ service: name }).toString()}`;
      if (longer.length <= MAX_QUERY_LENGTH) query = longer;
    }
    return STEERING_PATH + query;
  }

  private take(reply: Reply): void {
    if (reply.coverage === 'all') this.rules.clear();
    for (const version of reply.rules)
      if (supersedes(version, this.rules.get(version.service))) this.rules.set(version.service, version);
    this.latest = reply;
    this.refusedSince = undefined;
    this.hasLapsed = false;
  }

  private warnIfDue(problem: string): void {
    const now = this.clock.monotonicMs();
    if (now - (this.failingSince ??= now) < WARN_AFTER_MS) return;
    this.failingSince = Infinity;
    logger.warn(
      `Cannot fetch the traffic rules, so calls obey only those that were known before. ${problem}`,
    );
  }

  private lapseIfDue(): void {
    const now = this.clock.monotonicMs();
    if (this.hasLapsed || now - (this.refusedSince ??= now) < KEEP_RULES_MS) return;
    this.hasLapsed = true;
    this.haveAnswered = new WeakSet();
    this.rules.clear();
  }

  private publish(): void {
    for (const service of this.subscriptions.services) {
      this.applyTo(service);
      service.publish();
    }
  }
}
