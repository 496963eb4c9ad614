import { setTimeout as pause } from 'node:timers/promises';
import { parseJson } from '@rookery/protocol';
import type { ChainableCommander, Redis, RedisOptions } from 'ioredis';
import { type Entry, type InstanceKey, keyOf } from '../../registry/entry.js';
import { encodeReplica, readStoredReplica } from '../../registry/replica-codec.js';
import type { Replica } from '../../registry/replica.js';
import type { Stamp } from '../../registry/stamps.js';
import { versionOf } from '../versions.js';
import { RedisConnections } from './redis-connections.js';
import type { Epoch, Store } from './store.js';

const FORMAT = 1;
/** A node that falls further behind than this reads the records instead. */
const STREAM_LENGTH = 2000;
const MAX_TOMBSTONES = 50_000;
const TOMBSTONE_MS = 60 * 60_000;
/** Every node renews this, so the keys vanish only once no node is left. */
const KEY_LIFETIME_SECONDS = 600;
const PAGE = 500;
const BLOCK_MS = 1000;
/** Bounds the reads a second however many nodes write, at the price of this much delay. */
const READ_SPACING_MS = 10;
const STREAM_START = '0-0';

/**
 * An empty collection and a lost one look alike, and the next write makes either anew. So each holds a marker,
 * which is no replica and which readers pass over. A missing marker starts a new epoch, which every node acts on.
 * The marker in the records holds the epoch's stamp, and the greatest age that a node has counted for it.
 */
const RENEW_KEYS = `
local epoch = redis.call('GET', KEYS[1])
if epoch and not string.match(epoch, '^%d+%-[%w_]+$') then return {epoch, '0'} end
local lost = redis.call('HSETNX', KEYS[2], 'kept', '') + redis.call('ZADD', KEYS[3], 'NX', '+inf', 'kept')
if lost > 0 or not epoch then
  epoch = ARGV[1]
  redis.call('SET', KEYS[1], epoch)
end
local counted, age = string.match(redis.call('HGET', KEYS[2], 'kept'), '^(%S+) (%d+)$')
if counted ~= epoch then age = '0' end
if ARGV[3] == epoch and tonumber(ARGV[4]) > tonumber(age) then
  age = ARGV[4]
  redis.call('HSET', KEYS[2], 'kept', epoch .. ' ' .. age)
end
for _, key in ipairs(KEYS) do redis.call('EXPIRE', key, ARGV[2]) end
return {epoch, age}`;

/** Deletes each field of ARGV's pairs only while it has that version, so that a newer registration is spared. */
const DELETE_VERSIONS = `
for i = 1, #ARGV, 2 do
  local value = redis.call('HGET', KEYS[1], ARGV[i])
  if value and string.sub(value, 1, #ARGV[i + 1]) == ARGV[i + 1] then redis.call('HDEL', KEYS[1], ARGV[i]) end
end`;

/** The keys in Redis, and the commands on them, over one pair of connections. */
export class RedisStore implements Store {
  private readonly connections: RedisConnections;
  private readonly keys: Readonly<Record<'stream' | 'records' | 'cancelled' | 'epoch', string>>;
  private position = STREAM_START;
  /** Where the reader was at the last check of the stream, and how many messages it has read since. */
  private checkpoint = { position: STREAM_START, readSince: 0 };

  constructor(routes: readonly RedisOptions[], prefix: string) {
    this.connections = new RedisConnections(routes);
    // The braces put all keys in one hash slot.
    const key = (name: string): string => `{${prefix}}:v${FORMAT}:${name}`;
    this.keys = {
      stream: key('stream'),
      records: key('records'),
      cancelled: key('cancelled'),
      epoch: key('epoch'),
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
    const values = [candidate, KEY_LIFETIME_SECONDS, known?.stamp ?? '', Math.floor(known?.ageMs ?? 0)];
    const [stamp, age] = (await this.writer.eval(RENEW_KEYS, keys.length, ...keys, ...values)) as [
      string,
      string,
    ];
    return { stamp, ageMs: Number(age) };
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
      await this.writer.xadd(stream, ...trimming);
      return;
    }
    const commands = this.writer.multi();
    const [live, gone] = [
      replicas.filter(({ registration }) => registration),
      replicas.filter(({ registration }) => !registration),
    ];
    if (live.length > 0)
      commands.hset(records, ...live.flatMap((replica) => [fieldOf(replica), valueOf(replica)]));
    if (gone.length > 0) this.addTombstones(commands.hdel(records, ...gone.map(fieldOf)), gone);
    await run(commands.xadd(stream, ...trimming));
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
    await this.writer.eval(DELETE_VERSIONS, 1, this.keys.records, ...pairs);
  }

  async read(): Promise<string[]> {
    await pause(READ_SPACING_MS);
    const streams = await this.connections.reader.xread(
      'COUNT',
      16,
      'BLOCK',
      BLOCK_MS,
      'STREAMS',
      this.keys.stream,
      this.position,
    );
    const entries = streams?.[0]?.[1] ?? [];
    this.position = entries.at(-1)?.[0] ?? this.position;
    this.checkpoint.readSince += entries.length;
    return entries.map(([, [, message = '']]) => message);
  }

  async *scan(): AsyncGenerator<Replica[]> {
    for (const key of [this.keys.cancelled, this.keys.records]) {
      const isSet = key === this.keys.cancelled;
      let cursor = '0';
      do {
        const [next, pairs] = await (isSet
          ? this.writer.zscan(key, cursor, 'COUNT', PAGE)
          : this.writer.hscan(key, cursor, 'COUNT', PAGE));
        cursor = next;
        yield pairs.filter((_, index) => index % 2 === (isSet ? 0 : 1)).flatMap(readStored);
      } while (cursor !== '0');
    }
  }

  private get writer(): Redis {
    return this.connections.writer;
  }

  /** They age by Redis's clock, which a message's id shows, so that a node whose clock is ahead drops none early. */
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
  return `${replica.registration ? versionOf({ report: replica.registration.report, override: replica.override }) : 0} ${encodeReplica(replica)}`;
}

function readStored(value: string): Replica[] {
  try {
    return [readStoredReplica(parseJson(value.slice(value.indexOf('{'))), Date.now())];
  } catch {
    return [];
  }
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
