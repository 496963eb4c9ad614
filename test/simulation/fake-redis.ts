// Redis's keys in memory, and connections to them that do what `RedisStore` does.
import { parseJson } from '@rookery/protocol';
import type { Bulletin, Epoch, Eviction, Store } from '../../apps/registry-server/src/cluster/redis/store.js';
import { versionOf } from '../../apps/registry-server/src/cluster/versions.js';
import { type Entry, keyOf, keyText } from '../../apps/registry-server/src/registry/entry.js';
import type { Clock } from '../../apps/registry-server/src/registry/clock.js';
import { encodeReplica, readReplica } from '../../apps/registry-server/src/registry/replica-codec.js';
import type { Replica } from '../../apps/registry-server/src/registry/replica.js';
import type { Stamp } from '../../apps/registry-server/src/registry/stamps.js';

export const KEYS = ['stream', 'records', 'cancelled', 'epoch'] as const;
export type Key = (typeof KEYS)[number];

const decode = (text: string) => readReplica(parseJson(text));

/** All that a dump holds. */
class Data {
  epoch: Stamp | undefined;
  readonly markers = new Set<'records' | 'cancelled' | 'lacking'>();
  /** What the marker in the records holds. */
  counted: Omit<Epoch, 'lacksRecords'> | undefined;
  readonly records = new Map<string, string>();
  readonly cancelled = new Set<string>();
  readonly evicted: { at: number; eviction: Eviction }[] = [];
  readonly bulletins = new Map<string, Bulletin & { savedAt: number }>();
  stream: { id: number; message: string }[] = [];
}

export class FakeRedis {
  isUp = true;
  refusesWrites = false;
  data = new Data();
  lastId = 0;
  readonly connections = new Set<FakeStore>();
  /** Runs between the pages of a scan, where a real key can go too. */
  duringScan = () => {};
  /** What the stream holds for a message that is published. */
  onStream = (message: string) => message;

  constructor(readonly clock: Clock) {}

  lose(key: Key) {
    if (key === 'stream') this.data.stream = [];
    else if (key === 'epoch') this.data.epoch = undefined;
    else {
      this.data[key].clear();
      this.loseMarker(key);
    }
  }

  loseMarker(key: 'records' | 'cancelled') {
    this.data.markers.delete(key);
  }

  crash() {
    this.isUp = false;
    this.restartWith(new Data());
  }

  dump(): Data {
    return structuredClone(this.data);
  }

  restartWith(dump: Data) {
    this.data = dump;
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
    this.position = this.checkpoint = this.data.stream.at(-1)?.id ?? 0;
  }

  close() {
    this.server.connections.delete(this);
    this.wake();
  }

  async renewKeys(candidate: Stamp, known: Epoch | undefined) {
    const data = this.writable;
    const { markers } = data;
    const wasUsed = data.epoch !== undefined || data.stream.length > 0;
    if (!markers.has('records') && (markers.has('cancelled') || (data.records.size === 0 && wasUsed)))
      markers.add('lacking');
    if (!markers.has('records') || !markers.has('cancelled')) data.epoch = candidate;
    markers.add('records').add('cancelled');
    const stamp = (data.epoch ??= candidate);
    const ages = [data.counted, known].map((epoch) => (epoch?.stamp === stamp ? epoch.ageMs : 0));
    data.counted = { stamp, ageMs: Math.max(...ages) };
    if (known?.stamp === stamp && !known.lacksRecords) markers.delete('lacking');
    return { ...data.counted, lacksRecords: markers.has('lacking') };
  }

  async hasLostStream() {
    const isLost = this.checkpoint > 0 && !this.data.stream.some(({ id }) => id === this.checkpoint);
    this.checkpoint = isLost ? 0 : this.position;
    return isLost;
  }

  async publish(message: string, replicas: readonly Replica[]) {
    const data = this.writable;
    for (const replica of replicas) data.records.delete(keyText(replica));
    this.addLacking(replicas);
    data.stream.push({ id: ++this.server.lastId, message: this.server.onStream(message) });
  }

  async fill(replicas: readonly Replica[]) {
    this.addLacking(replicas);
  }

  async forget(evicted: readonly Entry[]) {
    const { records, evicted: notes } = this.writable;
    for (const entry of evicted) {
      const eviction = { ...keyOf(entry), editedAt: entry.report.editedAt };
      notes.push({ at: this.server.clock.monotonicMs(), eviction });
      const text = records.get(keyText(keyOf(entry)));
      if (!text) continue;
      const { registration, override } = decode(text);
      if (versionOf({ report: registration!.report, override }) === versionOf(entry))
        records.delete(keyText(keyOf(entry)));
    }
  }

  async evictionsWithin(ms: number) {
    const since = this.server.clock.monotonicMs() - ms;
    return this.data.evicted.filter(({ at }) => at >= since).map(({ eviction }) => eviction);
  }

  async readBulletin(topic: string, known: string) {
    const now = this.server.clock.monotonicMs();
    const { fingerprint = '', text, savedAt = now } = this.data.bulletins.get(topic) ?? {};
    return { fingerprint, text: fingerprint === known ? undefined : text, storedForMs: now - savedAt };
  }

  async keepBulletin(topic: string, expected: string, replacement: Bulletin | undefined) {
    const { bulletins } = this.writable;
    if ((bulletins.get(topic)?.fingerprint ?? '') !== expected) return false;
    if (replacement) bulletins.set(topic, { ...replacement, savedAt: this.server.clock.monotonicMs() });
    return true;
  }

  async read() {
    await new Promise<void>((resolve) => (this.wake = resolve));
    const entries = this.data.stream.filter(({ id }) => id > this.position);
    this.position = entries.at(-1)?.id ?? this.position;
    return entries.map(({ message }) => message);
  }

  async *scan() {
    yield [...this.data.cancelled].map(decode);
    this.server.duringScan();
    yield [...this.data.records.values()].map(decode);
  }

  private get data() {
    if (!this.server.connections.has(this)) throw new Error('Connection is closed');
    return this.server.data;
  }

  private get writable() {
    if (this.server.refusesWrites) throw new Error('OOM command not allowed');
    return this.data;
  }

  addLacking(replicas: readonly Replica[]) {
    const { records, cancelled } = this.writable;
    for (const replica of replicas) {
      if (!replica.registration) cancelled.add(encodeReplica(replica));
      else if (!records.has(keyText(replica))) records.set(keyText(replica), encodeReplica(replica));
    }
  }
}
