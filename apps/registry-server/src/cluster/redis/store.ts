import type { Entry } from '../../registry/entry.js';
import type { Replica } from '../../registry/replica.js';
import type { Stamp } from '../../registry/stamps.js';

/** A time in which Redis has lost nothing. */
export interface Epoch {
  readonly stamp: Stamp;
  /** At least this. The nodes count it on their monotonic clocks, so it stands still while none runs. */
  readonly ageMs: number;
}

/** What a session needs of Redis, over one connection. Once anything has rejected, it is only closed. */
export interface Store {
  /** From here on `read` gives every message. */
  connect(): Promise<void>;
  close(): void;
  /** Keeps the keys alive, and gives the epoch, which is as old as `known` if it is that. After a loss `candidate` begins one. */
  renewKeys(candidate: Stamp, known: Epoch | undefined): Promise<Epoch>;
  /** Whether messages may have vanished unread since the last call. */
  hasLostStream(): Promise<boolean>;
  /** Adds a message to the stream, and in the same step brings the records up to the replicas in it. */
  publish(message: string, replicas: readonly Replica[]): Promise<void>;
  /** Puts back records and cancels that Redis lacks. The other nodes have them already, so they do not go on the stream. */
  fill(replicas: readonly Replica[]): Promise<void>;
  /** Deletes the records, but not a newer version of any. */
  forget(evicted: readonly Entry[]): Promise<void>;
  /** The messages since the last read. It waits a little for one. */
  read(): Promise<string[]>;
  /** All that is stored, a page at a time: the tombstones, then the records. What cannot be read is passed over. */
  scan(): AsyncGenerator<Replica[]>;
}
