import { messageOf, systemClock } from '@rookery/support';
import type { RedisOptions } from 'ioredis';
import type { Log } from '../../logging/log.js';
import type { Presence } from '../../presence/presence.js';
import { ReportOutbox } from '../../presence/report-outbox.js';
import type { Clock, Random } from '../../registry/clock.js';
import type { Registry } from '../../registry/registry.js';
import type { Restored } from '../../registry/restored.js';
import type { Settings } from '../../settings/settings.js';
import { BadPartsLog } from '../bad-parts.js';
import { BulletinOutbox } from '../bulletins.js';
import { Cluster, type ClusterMember, type ClusterStatus, FLUSH_MS } from '../cluster.js';
import type { PeerEndpoint } from '../peers/peer-endpoint.js';
import { Exchange } from './exchange.js';
import { LeaseHandover } from './lease-handover.js';
import { redisRoutes } from './redis-options.js';
import { RedisSession, type SessionContext, type Starting } from './redis-session.js';
import { RedisStore } from './redis-store.js';
import { Roster } from './roster.js';
import type { Store } from './store.js';

const RETRY_MS = 500;
/** A node reads its own messages back. When it stops doing so, it is not hearing the others' either. */
const DEAF_AFTER_MS = 1000;
/** After an outage, the time for the other nodes to reconnect and report their renewals. */
const RECOVERY_MS = 3000;

/** What a simulation replaces. */
export interface RedisEnvironment {
  readonly createStore: (routes: readonly RedisOptions[], keyPrefix: string) => Store;
  readonly random: Random;
}

const REAL: RedisEnvironment = {
  createStore: (routes, keyPrefix) => new RedisStore(routes, keyPrefix),
  random: Math.random,
};

/** Shares the registry through Redis. Reads and heartbeats never wait for it, so losing it loses only the sharing. */
export class RedisCluster extends Cluster {
  private readonly context: SessionContext;
  private readonly keyPrefix: string;
  private routes: readonly RedisOptions[];
  private session: RedisSession | undefined;
  private isInStep = false;
  private connectAt = Infinity;
  private deafUntil = 0;
  private problem: string | undefined;
  private joining: (Starting & { readonly done: () => void }) | undefined;

  constructor(
    settings: Settings,
    private readonly patienceMs: number,
    private readonly registry: Registry,
    presence: Presence,
    private readonly endpoint: Pick<PeerEndpoint, 'isPartial' | 'bulletins'>,
    private readonly clock: Clock,
    private readonly log: Log,
    name: () => string,
    private readonly environment: RedisEnvironment = REAL,
  ) {
    super();
    this.routes = redisRoutes(settings);
    this.keyPrefix = settings['rookery.redis.key-prefix'];
    const exchange = new Exchange(registry, () => this.session?.flush());
    const reports = new ReportOutbox(presence, clock, () => this.session?.flush());
    const { bulletins } = endpoint;
    const bulletinOutbox = new BulletinOutbox(bulletins, clock, () => this.session?.flush());
    const roster = new Roster(registry.hlc.node, clock);
    const handover = new LeaseHandover(registry, exchange, roster, clock);
    const copy = { isWhole: false };
    this.context = {
      registry,
      exchange,
      handover,
      copy,
      presence,
      reports,
      bulletins,
      bulletinOutbox,
      roster,
      clock,
      log,
      badPartsLog: new BadPartsLog('Redis', log, clock),
      name,
    };
  }

  get status(): ClusterStatus {
    const { roster, exchange, name } = this.context;
    const self: ClusterMember = {
      name: name(),
      kind: 'rookery',
      isSelf: true,
      isReachable: true,
      backlog: exchange.backlog,
    };
    const members = [self, ...roster.members].sort((left, right) => left.name.localeCompare(right.name));
    const { isPartial } = this.endpoint;
    const partial = isPartial ? "This node's copy of the registry may be partial" : undefined;
    const problems = [this.problem, partial].filter((problem) => problem !== undefined);
    return { mode: 'redis', members, isPartial, problem: problems.join('. ') || undefined };
  }

  join(restored: Restored | undefined): Promise<void> {
    this.context.exchange.relayPeers();
    return new Promise((done) => {
      this.joining = { restored, since: this.clock.monotonicMs(), done };
      this.connect();
    });
  }

  tick(): void {
    const now = this.clock.monotonicMs();
    if (now >= this.connectAt) this.connect();
    this.session?.tick();
    this.finishJoiningIfWhole();
    this.endPartialIfWhole();
    // Any instance may be renewing through another node, so no lease runs while this one cannot hear of that.
    if (!this.session || this.context.roster.silenceMsOf(this.registry.hlc.node) > DEAF_AFTER_MS)
      this.deafUntil = now + RECOVERY_MS;
    // Nor while it lacks the leases by which self-preservation judges.
    if (now < this.deafUntil || this.context.handover.isWaiting) this.registry.suspendExpiry();
    else this.registry.resumeExpiry();
  }

  /** The connection that is open stays so. The next one has the new credentials. */
  prepareReload(settings: Settings): () => void {
    const routes = redisRoutes(settings);
    return () => {
      this.routes = routes;
    };
  }

  async leave(): Promise<void> {
    await systemClock.within(FLUSH_MS, () => this.session?.drain()).catch(() => {});
    this.context.exchange.close();
    this.context.reports.close();
    this.context.bulletinOutbox.close();
    this.connectAt = Infinity;
    this.session?.close();
    this.session = undefined;
  }

  private connect(): void {
    this.connectAt = Infinity;
    const onFailure = (error: unknown): void => {
      if (this.session === session) this.failed(error);
    };
    const store = this.environment.createStore(this.routes, this.keyPrefix);
    const session = new RedisSession(store, this.context, onFailure);
    this.session = session;
    session.open(this.joining).then(() => {
      if (this.session === session) this.connected();
    }, onFailure);
  }

  private connected(): void {
    if (this.problem && !this.joining) this.logInStep();
    this.problem = undefined;
    this.isInStep = true;
    this.finishJoiningIfWhole();
    this.endPartialIfWhole();
  }

  /** A Redis that has just lost data holds a part of the registry, until the running nodes have put back the rest. */
  private finishJoiningIfWhole(): void {
    if (!this.joining || !this.isInStep) return;
    const { copy, handover } = this.context;
    if ((!copy.isWhole || handover.isWaiting) && !this.isOutOfPatience) return;
    this.logInStep();
    this.finishJoining();
  }

  private get isOutOfPatience(): boolean {
    return this.joining !== undefined && this.clock.monotonicMs() - this.joining.since >= this.patienceMs;
  }

  private endPartialIfWhole(): void {
    if (!this.endpoint.isPartial || !this.context.copy.isWhole) return;
    this.endpoint.isPartial = false;
    this.log.info('This node now has the whole registry');
  }

  private logInStep(): void {
    this.log.info(`In step with Redis, with ${this.registry.instances.size} instances`);
  }

  private failed(error: unknown): void {
    const problem = `Redis cannot be used: ${messageOf(error).replace(/\.$/, '')}`;
    if (!this.problem)
      this.log.warn(`${problem}. This node serves on by itself, and evicts nothing meanwhile`);
    this.problem = problem;
    this.isInStep = false;
    this.session?.close();
    this.session = undefined;
    const now = this.clock.monotonicMs();
    // Nodes that come back one after another find what the first has put back, and need not all do so.
    this.connectAt = now + RETRY_MS * (0.5 + this.environment.random());
    if (this.isOutOfPatience) this.finishJoining();
  }

  private finishJoining(): void {
    this.endpoint.isPartial = !this.context.copy.isWhole;
    if (this.endpoint.isPartial)
      this.log.warn(
        'Redis could not give a whole copy of the registry, so this node opens with what it has. That may be partial, and it will keep trying',
      );
    this.joining?.done();
    this.joining = undefined;
  }
}
