// Redis's four keys in memory, and connections to them that do what `RedisStore` does.
import { parseJson } from '@rookery/protocol';
import type { Epoch, Store } from '../../apps/registry-server/src/cluster/redis/store.js';
import { versionOf } from '../../apps/registry-server/src/cluster/versions.js';
import { type Entry, keyOf, keyText } from '../../apps/registry-server/src/registry/entry.js';
import { encodeReplica, readReplica } from '../../apps/registry-server/src/registry/replica-codec.js';
import type { Replica } from '../../apps/registry-server/src/registry/replica.js';
import type { Stamp } from '../../apps/registry-server/src/registry/stamps.js';

export const KEYS = ['stream', 'records', 'cancelled', 'epoch'] as const;
export type Key = (typeof KEYS)[number];

const decode = (text: string) => readReplica(parseJson(text));

export class FakeRedis {
  isUp = true;
  epoch: Stamp | undefined;
  hasMarkers = false;
  /** What the marker in the records holds. */
  counted: Epoch | undefined;
  readonly records = new Map<string, string>();
  readonly cancelled = new Set<string>();
  stream: { id: number; message: string }[] = [];
  lastId = 0;
  readonly connections = new Set<FakeStore>();
  /** Runs between the pages of a scan, where a real key can go too. */
  duringScan = () => {};

  lose(key: Key) {
    if (key === 'stream') this.stream = [];
    else if (key === 'epoch') this.epoch = undefined;
    else {
      this[key].clear();
      this.loseMarker();
    }
  }

  loseMarker() {
    this.hasMarkers = false;
  }

  crash() {
    this.isUp = false;
    for (const key of KEYS) this.lose(key);
    for (const connection of this.connections) connection.close();
  }

  /** Ends the reads that wait. */
  deliver() {
    for (const connection of this.connections) connection.wake();
  }
}

export class FakeStore implements Store {
  wake = () => {};
  private position = 0;
  private checkpoint = 0;

  constructor(private readonly server: FakeRedis) {}

  async connect() {
    if (this.server.isUp) this.server.connections.add(this);
    this.position = this.checkpoint = this.redis.stream.at(-1)?.id ?? 0;
  }

  close() {
    this.server.connections.delete(this);
    this.wake();
  }

  async renewKeys(candidate: Stamp, known: Epoch | undefined) {
    const { redis } = this;
    if (!redis.hasMarkers) redis.epoch = candidate;
    redis.hasMarkers = true;
    const stamp = (redis.epoch ??= candidate);
    const ages = [redis.counted, known].map((epoch) => (epoch?.stamp === stamp ? epoch.ageMs : 0));
    return (redis.counted = { stamp, ageMs: Math.max(...ages) });
  }

  async hasLostStream() {
    const isLost = this.checkpoint > 0 && !this.redis.stream.some(({ id }) => id === this.checkpoint);
    this.checkpoint = isLost ? 0 : this.position;
    return isLost;
  }

  async publish(message: string, replicas: readonly Replica[]) {
    const { redis } = this;
    for (const replica of replicas) redis.records.delete(keyText(replica));
    this.addLacking(replicas);
    redis.stream.push({ id: ++redis.lastId, message });
  }

  async fill(replicas: readonly Replica[]) {
    this.addLacking(replicas);
  }

  async forget(evicted: readonly Entry[]) {
    const { records } = this.redis;
    for (const entry of evicted) {
      const text = records.get(keyText(keyOf(entry)));
      if (!text) continue;
      const { registration, override } = decode(text);
      if (versionOf({ report: registration!.report, override }) === versionOf(entry))
        records.delete(keyText(keyOf(entry)));
    }
  }

  async read() {
    await new Promise<void>((resolve) => (this.wake = resolve));
    const entries = this.redis.stream.filter(({ id }) => id > this.position);
    this.position = entries.at(-1)?.id ?? this.position;
    return entries.map(({ message }) => message);
  }

  async *scan() {
    yield [...this.redis.cancelled].map(decode);
    this.redis.duringScan();
    yield [...this.redis.records.values()].map(decode);
  }

  private get redis() {
    if (!this.server.connections.has(this)) throw new Error('Connection is closed');
    return this.server;
  }

  addLacking(replicas: readonly Replica[]) {
    const { records, cancelled } = this.redis;
    for (const replica of replicas) {
      if (!replica.registration) cancelled.add(encodeReplica(replica));
      else if (!records.has(keyText(replica))) records.set(keyText(replica), encodeReplica(replica));
    }
  }
}
