// The real registry, eviction and replication code of several nodes, on one fake clock and network.
import { parseJson, RegistryError, type RegistryTransport } from '@rookery/protocol';
import { messageOf } from '@rookery/support';
import { BadParts } from '../../apps/registry-server/src/cluster/bad-parts.js';
import { PeerCluster } from '../../apps/registry-server/src/cluster/peers/peer-cluster.js';
import type { PeerEndpoint } from '../../apps/registry-server/src/cluster/peers/peer-endpoint.js';
import { RookeryDialect } from '../../apps/registry-server/src/cluster/peers/rookery-dialect.js';
import type { Presence } from '../../apps/registry-server/src/presence/presence.js';
import { encodeMessage } from '../../apps/registry-server/src/registry/replica-codec.js';
import { Evictor } from '../../apps/registry-server/src/registry/evictor.js';
import { TICK_MS } from '../../apps/registry-server/src/registry/lease-clock.js';
import type { Registry } from '../../apps/registry-server/src/registry/registry.js';
import { SelfPreservation } from '../../apps/registry-server/src/registry/self-preservation.js';
import { SavedAnchor } from '../../apps/registry-server/src/storage/clock-anchor.js';
import { restoreFrom, type Snapshot } from './disk.js';
import { nodeParts } from './node-parts.js';

const TIMEOUT_MS = 3000;
/** A node writes no part that another cannot take. */
const NONE_BAD = new BadParts((error) => {
  throw error;
});
const settle = () => new Promise((resolve) => setImmediate(resolve));

/** It hands the request to the wrong node, asks the right one for its greeting instead, or does neither. */
type Mistake = SimulatedNode | 'greeting' | undefined;

export class SimulatedNode {
  registry!: Registry;
  presence!: Presence;
  endpoint!: PeerEndpoint;
  isUp = false;
  isOpen = false;
  preservation!: SelfPreservation;
  private cluster!: PeerCluster;
  private evictor!: Evictor;
  private anchor!: SavedAnchor;
  private starts = 0;
  private disk: Snapshot | undefined;

  /** While it is frozen it does nothing, and what reaches it waits. */
  frozenUntil = 0;
  /** Added to the true time. */
  skewMs = 0;
  /** Until then it cannot look its peers up. */
  lookupsFailUntil = 0;
  /** Until then its peers greet it, but a proxy answers all else that it sends with 504. */
  copiesFailUntil = 0;
  /** A look-up that fails does so only once `lookupsFailUntil` has come. */
  lookupsHang = false;
  /** Its settings list the peers, so it knows them before any look-up. */
  hasListedPeers = false;
  /** What a proxy does with each of its next requests to one peer. */
  mistakes: { peer: SimulatedNode; next: Mistake[] } | undefined;

  constructor(
    readonly name: string,
    private readonly world: SimulatedCluster,
  ) {}

  get isAwake() {
    return this.isUp && this.world.now >= this.frozenUntil;
  }

  get isInTouch() {
    return this.cluster.status.members.every(({ isReachable }) => isReachable);
  }

  get saysPartial() {
    return /partial/.test(this.cluster.status.problem ?? '');
  }

  start() {
    const { world } = this;
    const startedAt = world.now;
    const clock = { monotonicMs: () => world.now - startedAt, wallMs: () => world.wallMs + this.skewMs };
    const start = ++this.starts;
    const parts = nodeParts(`${this.name}${start}`, clock);
    const { registry, presence, endpoint, copy } = parts;
    const preservation = new SelfPreservation({
      enabled: true,
      threshold: 0.85,
      minSilentInstances: 5,
      maxDurationMs: 20_000,
    });
    const isAlive = () => this.isUp && this.starts === start;
    const peers = world.nodes.map((peer) => ({
      name: peer.name,
      transport: world.transport(this, peer, isAlive),
    }));
    let known = this.hasListedPeers ? peers : [];
    const source = {
      refreshIntervalMs: Infinity,
      lookUp: async () => {
        if (world.now < this.lookupsFailUntil) {
          if (this.lookupsHang)
            await new Promise<void>((end) => world.deliver(this, end, this.lookupsFailUntil - world.now));
          throw new Error('no answer from DNS');
        }
        known = peers;
      },
      list: () => known,
      prepareReload: () => () => {},
      async close() {},
    };
    const context = { ...parts, queueCapacity: 3, repairIntervalMs: 5000 };

    Object.assign(this, { registry, presence, endpoint, preservation, isUp: true, isOpen: false });
    this.evictor = new Evictor(registry, preservation, world.random, 1000);
    this.cluster = new PeerCluster(source, context);
    world.onStart(this);
    const restored = restoreFrom(this.disk, registry, clock.wallMs());
    this.anchor = new SavedAnchor(registry.hlc, clock);
    if (restored) this.anchor.renew();
    void this.cluster.join(restored).then(() => {
      copy.noteOpened();
      if (isAlive()) this.isOpen = true;
    });
  }

  saveSnapshot() {
    const { registry } = this;
    const keys = [...registry.replication.keys()];
    const replicas = keys.map((key) => registry.replication.replicaOf(key));
    const header = this.anchor.renew();
    this.disk = {
      kind: 'read',
      isCut: false,
      damage: { badLines: 0, lostRecords: 0 },
      header,
      replicas,
      modifiedAtMs: header.savedAt,
    };
  }

  leave() {
    return this.cluster.leave();
  }

  tick() {
    this.evictor.tick();
    this.presence.tick();
    this.cluster.tick();
    if (this.anchor.hasDrifted) this.saveSnapshot();
  }
}

export class SimulatedCluster {
  now = 0;
  readonly nodes: SimulatedNode[];
  /** Directions that are cut, such as "a>b". */
  readonly cuts = new Set<string>();
  faults = { loss: 0, duplication: 0, maxDelayMs: 0 };
  private events: { at: number; run: () => void }[] = [];

  constructor(
    names: string[],
    readonly random: () => number,
    readonly onStart: (node: SimulatedNode) => void,
  ) {
    this.nodes = names.map((name) => new SimulatedNode(name, this));
  }

  get wallMs() {
    return 1_700_000_000_000 + this.now;
  }

  /** One tick: what is due is delivered, then each node that is up does its periodic work. */
  async step() {
    this.now += TICK_MS;
    for (const node of this.nodes) if (node.isAwake) node.tick();
    for (let due = this.takeDue(); due.length > 0; due = this.takeDue()) {
      for (const { run } of due) run();
      await settle();
    }
  }

  transport(from: SimulatedNode, to: SimulatedNode, isSenderAlive: () => boolean): RegistryTransport {
    return {
      send: ({ body }, read) =>
        new Promise((resolve, reject) => {
          if (!isSenderAlive()) return;
          const timeout = { at: this.now + TIMEOUT_MS, run: () => reject(new RegistryError('no answer')) };
          const mistake = from.mistakes?.peer === to ? from.mistakes.next.shift() : undefined;
          const answerer = typeof mistake === 'object' ? mistake : to;
          const isGreeting = body === undefined || mistake === 'greeting';
          const arrive = () => {
            if (!answerer.isUp) return reject(new RegistryError('refused'));
            if (body !== undefined && this.now < from.copiesFailUntil)
              return reject(new RegistryError('answered 504', 504));
            const { endpoint } = answerer;
            const reply = encodeMessage(
              isGreeting ? endpoint.greet() : endpoint.answer(parseJson(body), NONE_BAD),
            );
            this.carry(to, from, () => {
              this.events = this.events.filter((event) => event !== timeout);
              try {
                if (isSenderAlive()) resolve(read({ status: 200, body: reply }));
              } catch (error) {
                reject(new RegistryError(messageOf(error)));
              }
            });
          };
          this.events.push(timeout);
          this.carry(from, to, arrive);
          if (this.random() < this.faults.duplication) this.carry(from, to, arrive);
        }),
    };
  }

  private carry(from: SimulatedNode, to: SimulatedNode, run: () => void) {
    if (this.cuts.has(`${from.name}>${to.name}`) || this.random() < this.faults.loss) return;
    this.deliver(to, run, this.random() ** 4 * this.faults.maxDelayMs);
  }

  /** Runs `run` after the delay, or once the node wakes. */
  deliver(to: SimulatedNode, run: () => void, delayMs = 0) {
    const arrive = () =>
      this.now < to.frozenUntil ? this.deliver(to, run, to.frozenUntil - this.now) : run();
    this.events.push({ at: this.now + delayMs, run: arrive });
  }

  private takeDue() {
    const due = this.events.filter(({ at }) => at <= this.now).sort((left, right) => left.at - right.at);
    if (due.length > 0) this.events = this.events.filter(({ at }) => at > this.now);
    return due;
  }
}

/** Runs `work` with the comparison of digests switched off. */
export async function withoutRepair<T>(work: () => Promise<T>) {
  const repair = Object.getOwnPropertyDescriptor(RookeryDialect.prototype, 'repair')!;
  RookeryDialect.prototype.repair = async () => {};
  try {
    return await work();
  } finally {
    Object.defineProperty(RookeryDialect.prototype, 'repair', repair);
  }
}
