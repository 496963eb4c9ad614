import type { Entry } from '../../registry/entry.js';
import type { Replica } from '../../registry/replica.js';
import type { Stamp } from '../../registry/stamps.js';

/** What a session needs of Redis, over one connection. Once anything has rejected, it is only closed. */
export interface Store {
  /** From here on `read` gives every message. */
  connect(): Promise<void>;
  close(): void;
  /** Keeps the keys alive, and says since when Redis has held all that is stored. After a loss that is `candidate`. */
  renewKeys(candidate: Stamp): Promise<Stamp>;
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
