import { messageOf } from '@rookery/support';
import type { Entry, InstanceKey } from '../../registry/entry.js';
import type { Replica } from '../../registry/replica.js';
import type { Stamp } from '../../registry/stamps.js';

/** A time in which Redis has lost no key. */
export interface Epoch {
  readonly stamp: Stamp;
  /** At least this. The nodes count it on their monotonic clocks, so it stands still while none runs. */
  readonly ageMs: number;
  /** The records were lost, and no node with the whole registry has put them back. */
  readonly lacksRecords: boolean;
}

export interface Eviction extends InstanceKey {
  /** Of the report that was evicted. */
  readonly editedAt: Stamp;
}

/** Whether Redis is there and can be read, but takes no write. */
export function isWriteRefusal(error: unknown): boolean {
  return /\b(OOM|READONLY|MISCONF|NOREPLICAS)\b/.test(messageOf(error));
}

/** What a session needs of Redis, over one connection. Once anything but a write has rejected, it is only closed. */
export interface Store {
  /** From here on `read` gives every message. */
  connect(): Promise<void>;
  close(): void;
  /**
   * Keeps the keys alive, and gives the epoch. After a loss `candidate` begins one. If it is `known`, it is at
   * least as old as that, and lacks records only if that does.
   */
  renewKeys(candidate: Stamp, known: Epoch | undefined): Promise<Epoch>;
  /** Whether messages may have vanished unread since the last call. */
  hasLostStream(): Promise<boolean>;
  /** Adds a message to the stream, and in the same step brings the records up to the replicas in it. */
  publish(message: string, replicas: readonly Replica[]): Promise<void>;
  /** Puts back records and cancels that Redis lacks. The other nodes have them already, so they do not go on the stream. */
  fill(replicas: readonly Replica[]): Promise<void>;
  /** Deletes the records, but not a newer version of any, and notes the evictions. */
  forget(evicted: readonly Entry[]): Promise<void>;
  /** Those of the last `ms`, by Redis's clock as the latest `publish` showed it. */
  evictionsWithin(ms: number): Promise<Eviction[]>;
  /** The messages since the last read. It waits a little for one. */
  read(): Promise<string[]>;
  /** All that is stored, a page at a time: the tombstones, then the records. What cannot be read is passed over. */
  scan(): AsyncGenerator<Replica[]>;
}
