import { instanceKeyOf } from '@rookery/protocol';
import { type Observable, Subject } from 'rxjs';
import { recordBytes } from '../common/record-bytes.js';
import type { ListingChange } from '../registry/change.js';
import type { Clock } from '../registry/clock.js';
import { byApp, type Listed } from '../registry/entry.js';

/** Beyond this the oldest changes are dropped. A client's hash check then fails, and a full fetch is cheaper anyway. */
const MAX_ENTRIES = 50_000;
/** The same kind of limit for the records of instances that have left, which only the delta keeps in memory. */
const MAX_DEPARTED_BYTES = 32 * 2 ** 20;

/** The latest state of each instance that changed recently. Every caller gets the same delta. */
export class DeltaLog {
  /** The time at which each entry changed, oldest first. A change names the entry it replaces, so no key is needed. */
  private readonly recent = new Map<Listed, number>();
  /** The removed instances in `recent`, by key, since a new registration has no `previous` to find them by. */
  private readonly departed = new Map<string, Listed>();
  private readonly updateFeed = new Subject<void>();
  private departedBytes = 0;
  private currentVersion: number;

  /** Fires whenever the delta changes. */
  readonly updates: Observable<void> = this.updateFeed.asObservable();

  constructor(
    changes: Observable<ListingChange>,
    private readonly clock: Clock,
    private readonly retentionMs: number,
  ) {
    // The first version differs from run to run, and leaves room in the 32 bits that some clients read it into.
    this.currentVersion = clock.wallMs() % 1e9;
    changes.subscribe(({ entry, previous }) => {
      const replaced = previous ?? this.departed.get(instanceKeyOf(entry.record));
      if (replaced) this.forget(replaced);
      this.recent.set(entry, clock.monotonicMs());
      if (hasLeft(entry)) this.noteDeparture(entry);
      this.updated();
    });
  }

  /** The Python client skips a delta whose version and hash it has seen, so each delta needs a version of its own. */
  get version(): number {
    return this.currentVersion;
  }

  entries(): Listed[] {
    return byApp(this.recent.keys());
  }

  prune(): void {
    const oldestKept = this.clock.monotonicMs() - this.retentionMs;
    const sizeBefore = this.recent.size;
    for (const [entry, changedAt] of this.recent) {
      if (changedAt >= oldestKept && this.recent.size <= MAX_ENTRIES) break;
      this.forget(entry);
    }
    if (this.recent.size < sizeBefore) this.updated();
  }

  /** Dropping only removals is safe: a client that misses them counts too many instances, so its hash cannot match. */
  private noteDeparture(entry: Listed): void {
    this.departed.set(instanceKeyOf(entry.record), entry);
    this.departedBytes += recordBytes(entry.record);
    if (this.departedBytes <= MAX_DEPARTED_BYTES) return;
    for (const oldest of this.departed.values()) {
      this.forget(oldest);
      if (this.departedBytes <= MAX_DEPARTED_BYTES) return;
    }
  }

  private forget(entry: Listed): void {
    this.recent.delete(entry);
    if (hasLeft(entry) && this.departed.delete(instanceKeyOf(entry.record)))
      this.departedBytes -= recordBytes(entry.record);
  }

  private updated(): void {
    this.currentVersion += 1;
    this.updateFeed.next();
  }
}

export function hasLeft({ record }: Listed): boolean {
  return record.actionType === 'DELETED';
}
