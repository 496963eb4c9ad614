import type { Bulletins } from '../../apps/registry-server/src/cluster/bulletins.js';
import { ClusterSettings } from '../../apps/registry-server/src/cluster/cluster.settings.js';
import { RedisCluster } from '../../apps/registry-server/src/cluster/redis/redis-cluster.js';
import type { Clock, Random } from '../../apps/registry-server/src/registry/clock.js';
import { Evictor } from '../../apps/registry-server/src/registry/evictor.js';
import type { Registry } from '../../apps/registry-server/src/registry/registry.js';
import { SelfPreservation } from '../../apps/registry-server/src/registry/self-preservation.js';
import { type FakeRedis, FakeStore } from './fake-redis.js';
import { restoreFrom, type Snapshot } from './disk.js';
import { nodeParts } from './node-parts.js';

const POLICY = { enabled: true, threshold: 0.85, minSilentInstances: 5, maxDurationMs: 900_000 };
const SETTINGS = Object.assign(new ClusterSettings(), { 'rookery.redis.url': 'redis://127.0.0.1' });

/** The real registry, eviction and Redis cluster code of one node, over a fake Redis, clock and disk. */
export class RedisNode {
  registry!: Registry;
  phase: 'down' | 'starting' | 'open' = 'down';
  disk: Snapshot | undefined;
  bulletins!: Bulletins;
  readonly warnings: string[] = [];
  private cluster!: RedisCluster;
  private evictor!: Evictor;
  private starts = 0;

  constructor(
    readonly name: string,
    private readonly redis: FakeRedis,
    private readonly clock: Clock,
    private readonly random: Random,
  ) {}

  get saysPartial() {
    return /partial/.test(this.cluster.status.problem ?? '');
  }

  start(onOpen: () => void) {
    const { clock, random } = this;
    const parts = nodeParts(`${this.name}${++this.starts}`, clock, (line) => this.warnings.push(line));
    const { registry } = parts;
    this.registry = registry;
    this.phase = 'starting';
    this.bulletins = parts.bulletins;
    this.evictor = new Evictor(registry, new SelfPreservation(POLICY), random, 1000);
    this.cluster = new RedisCluster(
      SETTINGS,
      parts,
      () => this.name,
      () => new FakeStore(this.redis),
      random,
    );
    void this.cluster.join(restoreFrom(this.disk, registry, clock.wallMs())).then(() => {
      this.phase = 'open';
      onOpen();
    });
  }

  tick() {
    if (this.phase === 'down') return;
    this.evictor.tick();
    this.cluster.tick();
  }

  async stop() {
    await this.cluster.leave();
    const { replication, hlc } = this.registry;
    const replicas = [...replication.keys()].map((key) => replication.durableReplicaOf(key));
    const savedAt = this.clock.wallMs();
    this.disk = {
      kind: 'read',
      isCut: false,
      damage: { badLines: 0, lostRecords: 0 },
      replicas,
      header: { clock: hlc.next(), savedAt },
      modifiedAtMs: savedAt,
    };
    this.phase = 'down';
  }
}
