import { setTimeout as pause } from 'node:timers/promises';
import { Fields, parseJson } from '@rookery/protocol';
import type { ChainableCommander, Redis, RedisOptions } from 'ioredis';
import { type Entry, type InstanceKey, keyOf } from '../../registry/entry.js';
import { encodeReplica, readKey, readStamp, readStoredReplica } from '../../registry/replica-codec.js';
import type { Replica } from '../../registry/replica.js';
import type { Stamp } from '../../registry/stamps.js';
import { BadParts } from '../bad-parts.js';
import { versionOf } from '../versions.js';
import { RedisConnections } from './redis-connections.js';
import { DELETE_VERSIONS, KEEP_BULLETIN, READ_BULLETIN, RENEW_KEYS } from './scripts.js';
import type { Bulletin, Epoch, Eviction, Store, StoredBulletin } from './store.js';

const FORMAT = 1;
/** A node that falls further behind than this reads the records instead. */
const STREAM_LENGTH = 2000;
const MAX_TOMBSTONES = 50_000;
const TOMBSTONE_MS = 60 * 60_000;
/** Every node renews the keys' lifetime, so they vanish only once no node is left. */
const KEY_LIFETIME_SECONDS = 600;
/** Instances register again by themselves, but nobody repeats what an operator decided, so it is kept far longer. */
const BULLETIN_LIFETIME_SECONDS = 30 * 86_400;
const MAX_EVICTIONS = 50_000;
/** Evictions are remembered for as long as, by default, a snapshot may restore instances. */
const EVICTION_SECONDS = 600;
const PAGE = 500;
const MESSAGES_PER_READ = 16;
const BLOCK_MS = 1000;
/** This pause bounds the rate of reads however many nodes write, at the price of some delay. */
const READ_SPACING_MS = 10;
const STREAM_START = '0-0';

/** The keys in Redis, and the commands on them, over one pair of connections. */
export class RedisStore implements Store {
  private readonly connections: RedisConnections;
  private readonly keys: Readonly<Record<'stream' | 'records' | 'cancelled' | 'evicted' | 'epoch', string>>;
  private position = STREAM_START;
  /** Where the reader was at the last check of the stream, and how many messages it has read since. */
  private checkpoint = { position: STREAM_START, readSince: 0 };
  /** When this node last published, by Redis's clock, which a message's id shows. */
  private publishedAtMs = 0;

  constructor(
    routes: readonly RedisOptions[],
    private readonly prefix: string,
  ) {
    this.connections = new RedisConnections(routes);
    this.keys = {
      stream: this.key('stream'),
      records: this.key('records'),
      cancelled: this.key('cancelled'),
      evicted: this.key('evicted'),
      epoch: this.key('epoch'),
    };
  }

  async connect(): Promise<void> {
    await this.connections.open();
    const [newest] = await this.writer.xrevrange(this.keys.stream, '+', '-', 'COUNT', 1);
    this.position = newest?.[0] ?? this.position;
    this.checkpoint.position = this.position;
  }

  close(): void {
    this.connections.close();
  }

  async renewKeys(candidate: Stamp, known: Epoch | undefined): Promise<Epoch> {
    const { epoch, records, cancelled, stream } = this.keys;
    const keys = [epoch, records, cancelled, stream];
    const state = known?.lacksRecords === false ? 'whole' : '';
    const ageMs = Math.floor(known?.ageMs ?? 0);
    const values = [candidate, KEY_LIFETIME_SECONDS, known?.stamp ?? '', ageMs, state];
    const reply = await this.writer.eval(RENEW_KEYS, keys.length, ...keys, ...values);
    const [stamp, age, lacking] = reply as [string, string, number];
    return { stamp, ageMs: Number(age), lacksRecords: lacking === 1 };
  }

  /** A message that was read a moment ago must still be there, unless so many have followed that it was trimmed. */
  async hasLostStream(): Promise<boolean> {
    const { position, readSince } = this.checkpoint;
    this.checkpoint = { position: this.position, readSince: 0 };
    if (position === STREAM_START || readSince > STREAM_LENGTH / 2) return false;
    if ((await this.writer.xrevrange(this.keys.stream, position, position)).length > 0) return false;
    // A new stream takes its ids from Redis's clock, which may have gone back to before this position.
    if (this.position === position) this.position = STREAM_START;
    this.checkpoint.position = STREAM_START;
    return true;
  }

  async publish(message: string, replicas: readonly Replica[]): Promise<void> {
    const { stream, records } = this.keys;
    const trimming = ['MAXLEN', '~', STREAM_LENGTH, '*', 'message', message] as const;
    if (replicas.length === 0) {
      this.publishedAtMs = timeOf(await this.writer.xadd(stream, ...trimming));
      return;
    }
    const commands = this.writer.multi();
    const live = replicas.filter(({ registration }) => registration);
    const gone = replicas.filter(({ registration }) => !registration);
    if (live.length > 0)
      commands.hset(records, ...live.flatMap((replica) => [fieldOf(replica), valueOf(replica)]));
    if (gone.length > 0) this.addTombstones(commands.hdel(records, ...gone.map(fieldOf)), gone);
    this.publishedAtMs = timeOf((await run(commands.xadd(stream, ...trimming))).at(-1));
  }

  async fill(replicas: readonly Replica[]): Promise<void> {
    const commands = this.writer.pipeline();
    const gone = replicas.filter(({ registration }) => !registration);
    if (gone.length > 0) this.addTombstones(commands, gone);
    for (const replica of replicas)
      if (replica.registration) commands.hsetnx(this.keys.records, fieldOf(replica), valueOf(replica));
    await run(commands);
  }

  async forget(evicted: readonly Entry[]): Promise<void> {
    const pairs = evicted.flatMap((entry) => [fieldOf(keyOf(entry)), `${versionOf(entry)} `]);
    const { keys, publishedAtMs } = this;
    const noteOf = (entry: Entry): string =>
      JSON.stringify({ ...keyOf(entry), editedAt: entry.report.editedAt });
    await run(
      this.writer
        .multi()
        .eval(DELETE_VERSIONS, 1, keys.records, ...pairs)
        .zadd(keys.evicted, ...evicted.flatMap((entry) => [publishedAtMs, noteOf(entry)]))
        .zremrangebyscore(keys.evicted, 0, publishedAtMs - EVICTION_SECONDS * 1000)
        .zremrangebyrank(keys.evicted, 0, -MAX_EVICTIONS - 1)
        .expire(keys.evicted, EVICTION_SECONDS),
    );
  }

  async evictionsWithin(ms: number): Promise<Eviction[]> {
    const since = this.publishedAtMs - ms;
    const evictions: Eviction[] = [];
    for await (const pairs of this.pages('zscan', this.keys.evicted)) {
      const recent = pairs.filter((_, index) => index % 2 === 0 && Number(pairs[index + 1]) >= since);
      evictions.push(...new BadParts().map(recent, readEviction));
    }
    return evictions;
  }

  async readBulletin(topic: string, known: string): Promise<StoredBulletin> {
    const reply = await this.writer.eval(READ_BULLETIN, 1, this.key(topic), known);
    const [fingerprint, savedAt, text] = reply as [string, (string | null)?, (string | null)?];
    const storedForMs = (this.redisMs || Date.now()) - Number(savedAt ?? NaN);
    return {
      fingerprint,
      text: text ?? undefined,
      storedForMs: Number.isSafeInteger(storedForMs) ? storedForMs : 0,
    };
  }

  async keepBulletin(topic: string, expected: string, replacement: Bulletin | undefined): Promise<boolean> {
    const written = replacement ? [replacement.fingerprint, this.redisMs, replacement.text] : [];
    const values = [expected, BULLETIN_LIFETIME_SECONDS, ...written];
    return (await this.writer.eval(KEEP_BULLETIN, 1, this.key(topic), ...values)) === 1;
  }

  async read(): Promise<string[]> {
    await pause(READ_SPACING_MS);
    const { reader } = this.connections.opened;
    const from = ['STREAMS', this.keys.stream, this.position] as const;
    const streams = await reader.xread('COUNT', MESSAGES_PER_READ, 'BLOCK', BLOCK_MS, ...from);
    const entries = streams?.[0]?.[1] ?? [];
    this.position = entries.at(-1)?.[0] ?? this.position;
    this.checkpoint.readSince += entries.length;
    return entries.map(([, [, message = '']]) => message);
  }

  async *scan(): AsyncGenerator<Replica[]> {
    for await (const pairs of this.pages('zscan', this.keys.cancelled))
      yield pairs.filter((_, index) => index % 2 === 0).flatMap(readStored);
    for await (const pairs of this.pages('hscan', this.keys.records))
      yield pairs.filter((_, index) => index % 2 === 1).flatMap(readStored);
  }

  /** Each page alternates members and their scores, or fields and their values. */
  private async *pages(command: 'zscan' | 'hscan', key: string): AsyncGenerator<string[]> {
    let cursor = '0';
    do {
      const [next, pairs] = await this.writer[command](key, cursor, 'COUNT', PAGE);
      cursor = next;
      yield pairs;
    } while (cursor !== '0');
  }

  /** The braces put all keys in one hash slot. */
  private key(name: string): string {
    return `{${this.prefix}}:v${FORMAT}:${name}`;
  }

  /** Redis's clock, as the latest message that this node has written or read showed it. It is 0 before any. */
  private get redisMs(): number {
    return Math.max(this.publishedAtMs, timeOf(this.position));
  }

  private get writer(): Redis {
    return this.connections.opened.writer;
  }

  /** Tombstones age by Redis's clock, which a message's id shows, so a node whose clock is ahead drops none early. */
  private addTombstones(commands: ChainableCommander, gone: readonly Replica[]): void {
    const { cancelled } = this.keys;
    const redisMs = Number.parseInt(this.position);
    commands
      .zadd(cancelled, ...gone.flatMap((replica) => [redisMs || Date.now(), encodeReplica(replica)]))
      .zremrangebyscore(cancelled, 0, redisMs - TOMBSTONE_MS)
      .zremrangebyrank(cancelled, 0, -MAX_TOMBSTONES - 1);
  }
}

function fieldOf({ app, id }: InstanceKey): string {
  return JSON.stringify([app, id]);
}

/** The version comes first, where the script can compare it without parsing. */
function valueOf(replica: Replica): string {
  const { registration, override } = replica;
  return `${registration ? versionOf({ report: registration.report, override }) : 0} ${encodeReplica(replica)}`;
}

/** Returns nothing for a value that cannot be read, such as a marker. */
function readStored(value: string): Replica[] {
  const json = value.slice(value.indexOf('{'));
  return new BadParts().map([json], (text) => readStoredReplica(parseJson(text), Date.now()));
}

function readEviction(note: string): Eviction {
  const value = parseJson(note);
  return { ...readKey(value), editedAt: readStamp(Fields.of(value, 'eviction'), 'editedAt') };
}

function timeOf(messageId: unknown): number {
  return Number.parseInt(String(messageId));
}

async function run(commands: ChainableCommander): Promise<unknown[]> {
  const replies = await commands
    .exec()
    .catch((error: { previousErrors?: unknown[] }) => Promise.reject(error.previousErrors?.[0] ?? error));
  return (replies ?? []).map(([error, result]) => {
    if (error) throw error;
    return result;
  });
}
