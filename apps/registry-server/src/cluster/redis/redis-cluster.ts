import { messageOf, systemClock } from '@rookery/support';
import type { RedisOptions } from 'ioredis';
import type { Random } from '../../registry/clock.js';
import type { Restored } from '../../registry/restored.js';
import { BadPartsLog } from '../bad-parts.js';
import { BulletinOutbox } from '../bulletins.js';
import { Cluster, type ClusterContext, type ClusterStatus, FLUSH_MS, problemsOf } from '../cluster.js';
import type { ClusterSettings } from '../cluster.settings.js';
import { Exchange } from './exchange.js';
import { LeaseHandover } from './lease-handover.js';
import { redisRoutes } from './redis-options.js';
import { RedisSession, type SessionContext, type Starting } from './redis-session.js';
import { RedisStore } from './redis-store.js';
import type { Store } from './store.js';
import { StreamMembers } from './stream-members.js';

const RETRY_MS = 500;
/** A node reads its own messages back. If it has read none for this long, it is missing the others' too. */
const READ_STALLED_AFTER_MS = 1000;
/** After an outage, the other nodes get this long to reconnect and report their renewals. */
const RECOVERY_MS = 3000;

type CreateStore = (routes: readonly RedisOptions[], keyPrefix: string) => Store;

/** Shares the registry through Redis. Reads and heartbeats never wait for it, so losing it loses only the sharing. */
export class RedisCluster extends Cluster {
  private readonly context: SessionContext;
  private readonly keyPrefix: string;
  private routes: readonly RedisOptions[];
  private session: RedisSession | undefined;
  private isInStep = false;
  private connectAt = Infinity;
  private expiryResumesAt = 0;
  private problem: string | undefined;
  private joining: (Starting & { readonly done: () => void }) | undefined;

  constructor(
    settings: ClusterSettings,
    context: ClusterContext,
    name: () => string,
    private readonly createStore: CreateStore = (routes, keyPrefix) => new RedisStore(routes, keyPrefix),
    private readonly random: Random = Math.random,
  ) {
    super();
    this.routes = redisRoutes(settings);
    this.keyPrefix = settings['rookery.redis.key-prefix'];
    const { registry, bulletins, clock, log } = context;
    const exchange = new Exchange(registry, () => this.session?.flush());
    const bulletinOutbox = new BulletinOutbox(bulletins, clock, () => this.session?.flush());
    const members = new StreamMembers(registry.hlc.node, clock);
    const handover = new LeaseHandover(registry, exchange, members, clock);
    const badPartsLog = new BadPartsLog('Redis', log, clock);
    this.context = { ...context, exchange, handover, bulletinOutbox, members, badPartsLog, name };
  }

  get status(): ClusterStatus {
    const { members, exchange, copy, name } = this.context;
    const list = members.listWith({ name: name(), backlog: exchange.backlog });
    return { mode: 'redis', members: list, ...problemsOf(this.problem, copy) };
  }

  join(restored: Restored | undefined): Promise<void> {
    this.context.exchange.relayPeers();
    return new Promise((done) => {
      this.joining = { restored, since: this.context.clock.monotonicMs(), done };
      this.connect();
    });
  }

  tick(): void {
    const { registry, members, handover, clock } = this.context;
    const now = clock.monotonicMs();
    if (now >= this.connectAt) this.connect();
    this.session?.tick();
    this.finishJoiningIfReady();
    // An instance may be renewing through another node, so no lease runs while this node cannot learn of renewals.
    if (!this.session || members.silenceMsOf(registry.hlc.node) > READ_STALLED_AFTER_MS)
      this.expiryResumesAt = now + RECOVERY_MS;
    // No lease runs either while this node lacks the leases by which self-preservation decides.
    if (now < this.expiryResumesAt || handover.isWaiting) registry.suspendExpiry();
    else registry.resumeExpiry();
  }

  /** The current connection stays open, and the next one uses the new credentials. */
  prepareReload(settings: ClusterSettings): () => void {
    const routes = redisRoutes(settings);
    return () => {
      this.routes = routes;
    };
  }

  async leave(): Promise<void> {
    await systemClock.within(FLUSH_MS, () => this.session?.flushAndWait()).catch(() => {});
    this.context.exchange.close();
    this.context.bulletinOutbox.close();
    this.connectAt = Infinity;
    this.session?.close();
    this.session = undefined;
  }

  override storeBulletins(): Promise<boolean> {
    return systemClock.within(FLUSH_MS, () => this.session?.storeBulletins() ?? false).catch(() => false);
  }

  private connect(): void {
    this.connectAt = Infinity;
    const onFailure = (error: unknown): void => {
      if (this.session === session) this.failed(error);
    };
    const store = this.createStore(this.routes, this.keyPrefix);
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
    this.finishJoiningIfReady();
  }

  /** Being in step is not enough: a Redis that has lost data lacks instances until the running nodes put them back. */
  private finishJoiningIfReady(): void {
    if (!this.joining || !this.isInStep) return;
    const { copy, handover } = this.context;
    if ((!copy.isSynced || handover.isWaiting) && !this.hasJoinTimedOut) return;
    this.logInStep();
    this.finishJoining();
  }

  private get hasJoinTimedOut(): boolean {
    const { clock, syncTimeoutMs } = this.context;
    return this.joining !== undefined && clock.monotonicMs() - this.joining.since >= syncTimeoutMs;
  }

  private logInStep(): void {
    this.context.log.info(`In step with Redis, with ${this.context.registry.instances.size} instances`);
  }

  private failed(error: unknown): void {
    const problem = `Redis cannot be used: ${messageOf(error).replace(/\.$/, '')}`;
    if (!this.problem)
      this.context.log.warn(`${problem}. This node serves on by itself, and evicts nothing meanwhile`);
    this.problem = problem;
    this.isInStep = false;
    this.session?.close();
    this.session = undefined;
    const now = this.context.clock.monotonicMs();
    // The jitter lets one node put back what Redis has lost, so that the later ones need not.
    this.connectAt = now + RETRY_MS * (0.5 + this.random());
    if (this.hasJoinTimedOut) this.finishJoining();
  }

  private finishJoining(): void {
    this.context.copy.noteSyncTimedOut('Redis could not give a whole copy of the registry');
    this.joining?.done();
    this.joining = undefined;
  }
}
