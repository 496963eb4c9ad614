import { parseJson } from '@rookery/protocol';
import { type ChainableCommander, Redis, type RedisOptions } from 'ioredis';
import { type Entry, type InstanceKey, keyOf } from '../../registry/entry.js';
import { encodeReplica, readReplica } from '../../registry/replica-codec.js';
import type { Replica } from '../../registry/replica.js';
import type { Stamp } from '../../registry/stamps.js';
import { versionOf } from '../versions.js';

const FORMAT = 1;
/** A node that falls further behind than this reads the records instead. */
const STREAM_LENGTH = 2000;
const MAX_TOMBSTONES = 50_000;
const TOMBSTONE_MS = 60 * 60_000;
/** Every node renews this, so the keys vanish only once no node is left. */
const KEY_LIFETIME_SECONDS = 600;
const PAGE = 500;
const BLOCK_MS = 1000;

/** Deletes each field of ARGV's pairs only while it has that version, so that a newer registration is spared. */
const DELETE_VERSIONS = `
for i = 1, #ARGV, 2 do
  local value = redis.call('HGET', KEYS[1], ARGV[i])
  if value and string.sub(value, 1, #ARGV[i + 1]) == ARGV[i + 1] then redis.call('HDEL', KEYS[1], ARGV[i]) end
end`;

/** The keys in Redis, and the commands on them, over one pair of connections. */
export class RedisStore {
  private readonly writer: Redis;
  /** Its reads block, so it is a connection of its own. */
  private readonly reader: Redis;
  private readonly keys: Readonly<Record<'stream' | 'records' | 'cancelled' | 'epoch', string>>;
  private position = '0-0';
  private lastError: Error | undefined;

  constructor(options: RedisOptions, prefix: string) {
    [this.writer, this.reader] = [new Redis(options), new Redis(options)];
    for (const client of [this.writer, this.reader])
      client.on('error', (error: Error) => {
        // After a refused password, the NOAUTH for the next command can be reported first.
        if (!this.lastError || this.lastError.message.startsWith('NOAUTH')) this.lastError = error;
      });
    // The braces put all keys in one hash slot.
    const key = (name: string): string => `{${prefix}}:v${FORMAT}:${name}`;
    this.keys = {
      stream: key('stream'),
      records: key('records'),
      cancelled: key('cancelled'),
      epoch: key('epoch'),
    };
  }

  /** From here on `read` gives every message. */
  async connect(): Promise<void> {
    await Promise.all([this.writer.connect(), this.reader.connect()]).catch((error: unknown) => {
      throw this.lastError ?? error;
    });
    // Such as a database that does not exist, after which the client would carry on in another.
    if (this.lastError) throw this.lastError;
    const [newest] = await this.writer.xrevrange(this.keys.stream, '+', '-', 'COUNT', 1);
    this.position = newest?.[0] ?? this.position;
  }

  close(): void {
    this.writer.disconnect();
    this.reader.disconnect();
  }

  /** Keeps the keys alive, and says since when Redis has held them. It is `candidate` if Redis has lost them. */
  async renewKeys(candidate: Stamp): Promise<Stamp> {
    const commands = this.writer.multi().set(this.keys.epoch, candidate, 'NX').get(this.keys.epoch);
    for (const key of Object.values(this.keys)) commands.expire(key, KEY_LIFETIME_SECONDS);
    return String((await run(commands))[1]);
  }

  /** Adds a message to the stream, and in the same step brings the records up to the replicas in it. */
  async publish(message: string, replicas: readonly Replica[]): Promise<void> {
    const { stream, records, cancelled } = this.keys;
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
    if (gone.length > 0) {
      const now = Date.now();
      commands
        .hdel(records, ...gone.map(fieldOf))
        .zadd(cancelled, ...gone.flatMap((replica) => [now, encodeReplica(replica)]));
      commands
        .zremrangebyscore(cancelled, 0, now - TOMBSTONE_MS)
        .zremrangebyrank(cancelled, 0, -MAX_TOMBSTONES - 1);
    }
    await run(commands.xadd(stream, ...trimming));
  }

  /** Puts back records that Redis lacks. The other nodes have them already, so they do not go on the stream. */
  async fill(replicas: readonly Replica[]): Promise<void> {
    const commands = this.writer.pipeline();
    for (const replica of replicas) commands.hsetnx(this.keys.records, fieldOf(replica), valueOf(replica));
    await run(commands);
  }

  async forget(evicted: readonly Entry[]): Promise<void> {
    const pairs = evicted.flatMap((entry) => [fieldOf(keyOf(entry)), `${versionOf(entry)} `]);
    await this.writer.eval(DELETE_VERSIONS, 1, this.keys.records, ...pairs);
  }

  /** The messages since the last read. It waits a little for one. */
  async read(): Promise<string[]> {
    const streams = await this.reader.xread(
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
    return entries.map(([, [, message = '']]) => message);
  }

  /** All that is stored, a page at a time: the tombstones, then the records. What cannot be read is passed over. */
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
    return [readReplica(parseJson(value.slice(value.indexOf('{'))))];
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
