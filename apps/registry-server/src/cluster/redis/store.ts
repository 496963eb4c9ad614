import { messageOf } from '@rookery/support';
import type { Entry, InstanceKey } from '../../registry/entry.js';
import type { Replica } from '../../registry/replica.js';
import type { Stamp } from '../../registry/stamps.js';

/** A period in which Redis has lost no key. */
export interface Epoch {
  readonly stamp: Stamp;
  /** The age is a lower bound. The nodes count it on their monotonic clocks, so it stands still while none runs. */
  readonly ageMs: number;
  /** The records were lost, and no node with the whole registry has put them back. */
  readonly lacksRecords: boolean;
}

export interface Eviction extends InstanceKey {
  /** The stamp of the report that was evicted. */
  readonly editedAt: Stamp;
}

export interface Bulletin {
  readonly fingerprint: string;
  readonly text: string;
}

export interface StoredBulletin {
  /** This is empty if Redis has no bulletin. */
  readonly fingerprint: string;
  readonly text: string | undefined;
  /** By Redis's clock. */
  readonly storedForMs: number;
}

/** Whether Redis is there and can be read, but takes no write. */
export function isWriteRefusal(error: unknown): boolean {
  return /\b(OOM|READONLY|MISCONF|NOREPLICAS)\b/.test(messageOf(error));
}

/** What a session needs of Redis, over one connection. After any failure but a write's, only `close` is called. */
export interface Store {
  /** `read` returns every message that is published after this has resolved. */
  connect(): Promise<void>;
  close(): void;
  /**
   * Keeps the keys alive, and returns the epoch. After a loss, `candidate` begins a new epoch. If the epoch is still
   * the `known` one, it is at least as old as `known` says, and lacks records only if `known` does.
   */
  renewKeys(candidate: Stamp, known: Epoch | undefined): Promise<Epoch>;
  /** Whether messages may have vanished unread since the last call. */
  hasLostStream(): Promise<boolean>;
  /** Adds a message to the stream, and in the same step stores the replicas that the message carries. */
  publish(message: string, replicas: readonly Replica[]): Promise<void>;
  /** Puts back records and cancels that Redis lacks. The other nodes have them, so they do not go on the stream. */
  fill(replicas: readonly Replica[]): Promise<void>;
  /** Deletes the records, but not a newer version of any, and notes the evictions. */
  forget(evicted: readonly Entry[]): Promise<void>;
  /** Returns the evictions of the last `ms`, by Redis's clock as the latest `publish` showed it. */
  evictionsWithin(ms: number): Promise<Eviction[]>;
  /** Returns a topic's stored bulletin, without the text if its fingerprint is the `known` one. */
  readBulletin(topic: string, known: string): Promise<StoredBulletin>;
  /** If the stored bulletin has the `expected` fingerprint, replaces it or keeps it alive. Returns whether it had. */
  keepBulletin(topic: string, expected: string, replacement: Bulletin | undefined): Promise<boolean>;
  /** Returns the messages since the last read, and waits a little if there are none. */
  read(): Promise<string[]>;
  /** Yields all that is stored, a page at a time: the tombstones, then the records. Skips what cannot be read. */
  scan(): AsyncGenerator<Replica[]>;
}
