import { messageOf, within } from '@rookery/support';
import type { RedisOptions } from 'ioredis';
import type { Log } from '../../logging/log.js';
import type { Presence } from '../../presence/presence.js';
import { ReportOutbox } from '../../presence/report-outbox.js';
import type { Clock } from '../../registry/clock.js';
import type { Registry } from '../../registry/registry.js';
import type { Restored } from '../../registry/restored.js';
import type { Settings } from '../../settings/settings.js';
import { Cluster, type ClusterMember, type ClusterStatus, FLUSH_MS } from '../cluster.js';
import { Exchange } from './exchange.js';
import { redisOptions } from './redis-options.js';
import { RedisSession, type SessionContext } from './redis-session.js';
import { RedisStore } from './redis-store.js';
import { Roster } from './roster.js';

const RETRY_MS = 500;
/** A node reads its own messages back. When it stops doing so, it is not hearing the others' either. */
const DEAF_AFTER_MS = 1000;
/** After an outage, the time for the other nodes to reconnect and report their renewals. */
const RECOVERY_MS = 3000;

/** Shares the registry through Redis. Reads and heartbeats never wait for it, so losing it loses only the sharing. */
export class RedisCluster extends Cluster {
  private readonly context: SessionContext;
  private readonly keyPrefix: string;
  private options: RedisOptions;
  private session: RedisSession | undefined;
  private connectAt = Infinity;
  private deafUntil = 0;
  private problem: string | undefined;
  private joining:
    | { readonly restored: Restored | undefined; readonly giveUpAt: number; readonly done: () => void }
    | undefined;

  constructor(
    settings: Settings,
    private readonly patienceMs: number,
    private readonly registry: Registry,
    presence: Presence,
    private readonly clock: Clock,
    private readonly log: Log,
    name: () => string,
  ) {
    super();
    this.options = redisOptions(settings);
    this.keyPrefix = settings['rookery.redis.key-prefix'];
    const exchange = new Exchange(registry, () => this.session?.flush());
    const reports = new ReportOutbox(presence, clock, () => this.session?.flush());
    this.context = { registry, exchange, presence, reports, roster: new Roster(clock), clock, name };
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
    const members = [self, ...roster.liveBesides(this.registry.hlc.node)].sort((left, right) =>
      left.name.localeCompare(right.name),
    );
    return { mode: 'redis', members, problem: this.problem };
  }

  join(restored: Restored | undefined): Promise<void> {
    this.context.exchange.relayPeers();
    return new Promise((done) => {
      this.joining = { restored, giveUpAt: this.clock.monotonicMs() + this.patienceMs, done };
      this.connect();
    });
  }

  tick(): void {
    const now = this.clock.monotonicMs();
    if (now >= this.connectAt) this.connect();
    this.session?.tick();
    // Any instance may be renewing through another node, so no lease runs while this one cannot hear of that.
    if (!this.session || this.context.roster.silenceMsOf(this.registry.hlc.node) > DEAF_AFTER_MS)
      this.deafUntil = now + RECOVERY_MS;
    if (now < this.deafUntil) this.registry.suspendExpiry();
    else this.registry.resumeExpiry();
  }

  /** The connection that is open stays so. The next one has the new credentials. */
  prepareReload(settings: Settings): () => void {
    const options = redisOptions(settings);
    return () => {
      this.options = options;
    };
  }

  async leave(): Promise<void> {
    await within(FLUSH_MS, () => this.session?.drain()).catch(() => {});
    this.context.exchange.close();
    this.context.reports.close();
    this.connectAt = Infinity;
    this.session?.close();
    this.session = undefined;
  }

  private connect(): void {
    this.connectAt = Infinity;
    const onFailure = (error: unknown): void => {
      if (this.session === session) this.failed(error);
    };
    const session = new RedisSession(new RedisStore(this.options, this.keyPrefix), this.context, onFailure);
    this.session = session;
    session.open(this.joining?.restored).then(() => {
      if (this.session === session) this.connected();
    }, onFailure);
  }

  private connected(): void {
    if (this.problem ?? this.joining)
      this.log.info(`In step with Redis, with ${this.registry.instances.size} instances`);
    this.problem = undefined;
    this.finishJoining();
  }

  private failed(error: unknown): void {
    const problem = `Redis cannot be used: ${causeOf(error)}`;
    if (!this.problem)
      this.log.warn(`${problem}. This node serves on by itself, and evicts nothing meanwhile`);
    this.problem = problem;
    this.session?.close();
    this.session = undefined;
    const now = this.clock.monotonicMs();
    // Nodes that come back one after another find what the first has put back, and need not all do so.
    this.connectAt = now + RETRY_MS * (0.5 + Math.random());
    if (now >= (this.joining?.giveUpAt ?? Infinity)) this.finishJoining();
  }

  private finishJoining(): void {
    this.joining?.done();
    this.joining = undefined;
  }
}

/** The library calls a sentinel unreachable even if it answered, and says that it will not retry, though this node does. */
function causeOf(error: unknown): string {
  return messageOf(error)
    .replace(/^All sentinels are unreachable.*?Last error:/, 'no sentinel named a master:')
    .replace(/\.$/, '');
}
