import { instanceKeyOf } from '@rookery/protocol';
import { type Observable, Subject } from 'rxjs';
import { recordBytes } from '../common/record-bytes.js';
import type { ListingChange } from '../registry/change.js';
import type { Clock } from '../registry/clock.js';
import { byApp, type Listed } from '../registry/entry.js';

/** Past this, changes are dropped. The client's hash check then fails and it fetches everything, which is cheaper. */
const MAX_ENTRIES = 50_000;
/** The same for the records of instances that have left, which only the delta keeps in memory. */
const MAX_DEPARTED_BYTES = 32 * 2 ** 20;

/** The latest state of each instance that changed recently. Every caller gets the same delta. */
export class DeltaLog {
  /** When each changed, oldest first. A change names the entry that it replaces, so no key need be made. */
  private readonly recent = new Map<Listed, number>();
  /** Those in `recent` that have left, by key, since a new registration has no `previous` to find them by. */
  private readonly departed = new Map<string, Listed>();
  private readonly updateFeed = new Subject<void>();
  private departedBytes = 0;
  private currentVersion: number;

  /** Fires whenever the delta is different. */
  readonly updates: Observable<void> = this.updateFeed.asObservable();

  constructor(
    changes: Observable<ListingChange>,
    private readonly clock: Clock,
    private readonly retentionMs: number,
  ) {
    // Differs from one start to the next, and leaves room in the 32 bits that some clients read it into.
    this.currentVersion = clock.wallMs() % 1e9;
    changes.subscribe(({ entry, previous }) => {
      const replaced = previous ?? this.departed.get(instanceKeyOf(entry.record));
      if (replaced) this.forget(replaced);
      this.recent.set(entry, clock.monotonicMs());
      if (hasLeft(entry)) this.noteDeparture(entry);
      this.updated();
    });
  }

  /** The Python client skips a delta whose version and hash it has seen, so each one needs its own. */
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

  /** A client that misses only removals counts too many instances, so its hash cannot match by chance. */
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
