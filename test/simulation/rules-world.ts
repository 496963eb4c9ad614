// Nodes with the real rule store, reconciler, storage and cluster code. Every write to a disk, a peer or Redis takes a
// while, and a node can be killed between any two.
import { parseJson, RegistryError, type RegistryTransport } from '@rookery/protocol';
import { systemClock } from '@rookery/support';
import { BadParts } from '../../apps/registry-server/src/cluster/bad-parts.js';
import type { Cluster } from '../../apps/registry-server/src/cluster/cluster.js';
import { ClusterSettings } from '../../apps/registry-server/src/cluster/cluster.settings.js';
import { PeerCluster } from '../../apps/registry-server/src/cluster/peers/peer-cluster.js';
import { RedisCluster } from '../../apps/registry-server/src/cluster/redis/redis-cluster.js';
import type { Store } from '../../apps/registry-server/src/cluster/redis/store.js';
import { SingleNode } from '../../apps/registry-server/src/cluster/single-node.js';
import { DrainMirror } from '../../apps/registry-server/src/drains/drain-mirror.js';
import { DrainReconciler } from '../../apps/registry-server/src/drains/drain-reconciler.js';
import { DrainStore } from '../../apps/registry-server/src/drains/drain-store.js';
import { Drains } from '../../apps/registry-server/src/drains/drains.js';
import { TICK_MS } from '../../apps/registry-server/src/registry/lease-clock.js';
import { encodeMessage } from '../../apps/registry-server/src/registry/replica-codec.js';
import { RuleStore } from '../../apps/registry-server/src/rules/rule-store.js';
import { DiskStorage } from '../../apps/registry-server/src/storage/disk-storage.js';
import { NoStorage, type Storage } from '../../apps/registry-server/src/storage/storage.js';
import { seededRandom } from '../support/fake-clock.js';
import { FakeDisk, type Folder } from './fake-disk.js';
import { FakeRedis, FakeStore } from './fake-redis.js';
import { nodeParts } from './node-parts.js';
import { settle } from './redis-world.js';

export const HOUR = 3_600_000;
const TIMEOUT_MS = 3000;
const REDIS = Object.assign(new ClusterSettings(), { 'rookery.redis.url': 'redis://127.0.0.1' });
const LOCK = { folder: '', announceStop() {}, release() {} };

export type Parts = ReturnType<typeof nodeParts> & { storage: Storage; cluster: Cluster };

/** Wires the rules and the drains as their modules do. */
function wireDrains({ registry, clock, cluster, storage, bulletins }: Parts) {
  const rules = new RuleStore(registry, clock, cluster, storage, bulletins);
  const store = new DrainStore(registry, rules);
  const reconciler = new DrainReconciler(registry, store, cluster, clock);
  const mirror = new DrainMirror(store, registry, clock, storage, bulletins);
  return {
    rules,
    drains: new Drains(registry, rules, store, reconciler, mirror, storage),
    restore: () => rules.restore(),
    start: () => reconciler.start(),
    tick() {
      rules.tick();
      reconciler.tick();
    },
  };
}

export class RulesNode {
  /** The parts of the present run. */
  run: (Parts & ReturnType<typeof wireDrains>) | undefined;
  isOpen = false;
  /** Added to the true time. */
  skewMs = 0;
  /** The node is killed when it has made this many more writes. */
  writesLeft = Infinity;
  wire = wireDrains;
  readonly folder: Folder = new Map();
  private starts = 0;

  constructor(
    readonly name: string,
    private readonly world: RulesWorld,
  ) {}

  async start() {
    const { world } = this;
    const startedAt = world.now;
    const clock = {
      monotonicMs: () => world.now - startedAt,
      wallMs: () => 1_700_000_000_000 + world.now + this.skewMs,
    };
    const parts = nodeParts(`${this.name}${++this.starts}`, clock, (line) => world.warnings.push(line));
    const isAlive = () => this.run?.registry === parts.registry;
    const turn = () =>
      new Promise<void>((resolve) => world.soon(() => isAlive() && this.spendWrite() && resolve()));
    const disk = new FakeDisk(this.folder, clock.wallMs, turn);
    const storage = world.hasDisks
      ? new DiskStorage(LOCK, 600_000, parts.registry, clock, parts.log, disk)
      : new NoStorage();
    const cluster = world.redis
      ? new RedisCluster(
          REDIS,
          parts,
          () => this.name,
          () => world.connect(this, turn),
          world.random,
        )
      : this.peerCluster(parts, turn, isAlive);
    const whole = { ...parts, storage, cluster };
    const run = { ...whole, ...this.wire(whole) };
    const restored = await storage.restore();
    await run.restore();
    this.run = run;
    void cluster.join(restored).then(() => {
      if (!isAlive()) return;
      parts.copy.noteOpened();
      this.isOpen = true;
      run.start();
    });
  }

  kill() {
    Object.assign(this, { run: undefined, isOpen: false, writesLeft: Infinity });
  }

  tick() {
    this.run?.cluster.tick();
    this.run?.tick();
    if (this.world.now % 1000 === 0) this.run?.storage.tick();
  }

  private spendWrite() {
    if (this.writesLeft-- > 0) return true;
    this.world.tell(`${this.name} is killed`);
    this.kill();
    return false;
  }

  private peerCluster(
    parts: ReturnType<typeof nodeParts>,
    turn: () => Promise<void>,
    isAlive: () => boolean,
  ) {
    const { world } = this;
    const others = world.nodes.filter((node) => node !== this);
    if (others.length === 0) return new SingleNode();
    const peers = others.map((peer) => ({
      name: peer.name,
      transport: world.transport(this, peer, turn, isAlive),
    }));
    const source = {
      refreshIntervalMs: Infinity,
      async lookUp() {},
      list: () => peers,
      prepareReload: () => () => {},
      async close() {},
    };
    return new PeerCluster(source, { ...parts, queueCapacity: 100, repairIntervalMs: 5000 });
  }
}

export interface Setup {
  readonly size: number;
  readonly backEnd: 'peers' | 'redis';
  readonly hasDisks?: boolean;
}

export class RulesWorld {
  now = 0;
  /** The share of messages between peers that is lost. */
  loss = 0;
  readonly random: () => number;
  readonly nodes: RulesNode[];
  readonly redis: FakeRedis | undefined;
  readonly hasDisks: boolean;
  /** Directions that are cut, such as "a>b" or "a>redis". */
  readonly cuts = new Set<string>();
  readonly story: string[] = [];
  readonly warnings: string[] = [];
  private events: { at: number; order: number; run: () => unknown }[] = [];

  constructor(seed: number, { size, backEnd, hasDisks = true }: Setup) {
    this.random = seededRandom(seed);
    this.hasDisks = hasDisks;
    this.nodes = ['a', 'b', 'c'].slice(0, size).map((name) => new RulesNode(name, this));
    const clock = { monotonicMs: () => this.now, wallMs: () => this.now };
    this.redis = backEnd === 'redis' ? new FakeRedis(clock) : undefined;
  }

  /** Runs `work` with the system's timeouts on this world's clock. */
  async enter<T>(work: () => Promise<T>) {
    systemClock.after = (ms, run) => {
      let isWanted = true;
      this.after(ms, () => isWanted && run());
      return { cancel: () => void (isWanted = false) };
    };
    try {
      return await work();
    } finally {
      Reflect.deleteProperty(systemClock, 'after');
    }
  }

  tell(event: string) {
    this.story.push(`${this.now} ${event}`);
  }

  isolate(node: RulesNode) {
    for (const other of [...this.nodes.map(({ name }) => name), 'redis'])
      this.cuts.add(`${node.name}>${other}`).add(`${other}>${node.name}`);
  }

  async startAll() {
    for (const node of this.nodes) if (!node.run) await node.start();
  }

  async runFor(ms: number) {
    for (let passed = 0; passed < ms; passed += TICK_MS) {
      this.now += TICK_MS;
      for (const node of this.nodes) node.tick();
      this.redis?.deliver();
      do {
        const due = this.events.filter(({ at }) => at <= this.now);
        this.events = this.events.filter(({ at }) => at > this.now);
        for (const { run } of due.sort((left, right) => left.order - right.order)) run();
        await settle();
      } while (this.events.some(({ at }) => at <= this.now));
    }
  }

  /** Lets hours pass without their ticks. What is on its way keeps its delay. */
  async skip(ms: number) {
    await this.runFor(1000);
    this.now += ms;
    for (const event of this.events) event.at += ms;
  }

  /** Most things happen within the tick, in any order, and some in the next. */
  soon(run: () => unknown) {
    this.after(this.random() < 0.1 ? TICK_MS : 0, run);
  }

  connect(node: RulesNode, turn: () => Promise<void>): Store {
    const store = new FakeStore(this.redis!);
    const WRITES = ['publish', 'fill', 'forget', 'keepBulletin'];
    const cutIfDue = () => this.cuts.has(`${node.name}>redis`) && store.close();
    const { registry } = node.run!;
    return new Proxy(store, {
      get: (_, name: 'read') => {
        const call = (...args: []) => store[name](...args);
        if (['close', 'scan'].includes(name)) return call;
        return async (...args: []) => {
          if (WRITES.includes(name)) await turn();
          if (node.run?.registry !== registry) await new Promise(() => store.close());
          cutIfDue();
          const result = await call(...args);
          cutIfDue();
          return result;
        };
      },
    });
  }

  transport(
    from: RulesNode,
    to: RulesNode,
    turn: () => Promise<void>,
    isSenderAlive: () => boolean,
  ): RegistryTransport {
    const arrives = (sender: RulesNode, receiver: RulesNode) =>
      !this.cuts.has(`${sender.name}>${receiver.name}`) && this.random() >= this.loss;
    const bad = new BadParts((error) => this.warnings.push(`Passed over ${String(error)}`));
    return {
      send: async ({ body }, read) => {
        await turn();
        const reply = await new Promise<string>((resolve, reject) => {
          const timeOut = () =>
            this.after(TIMEOUT_MS, () => isSenderAlive() && reject(new RegistryError('no answer')));
          if (!arrives(from, to)) return timeOut();
          if (!to.run) return reject(new RegistryError('refused'));
          const { endpoint } = to.run;
          const text = encodeMessage(
            body === undefined ? endpoint.greet() : endpoint.answer(parseJson(body), bad),
          );
          return arrives(to, from) ? this.soon(() => isSenderAlive() && resolve(text)) : timeOut();
        });
        return read({ status: 200, body: reply });
      },
    };
  }

  private after(ms: number, run: () => unknown) {
    this.events.push({ at: this.now + ms, order: this.random(), run });
  }
}
