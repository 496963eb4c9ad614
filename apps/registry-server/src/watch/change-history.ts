import { hasSameNames, type InstanceRecord, serviceNamesOf, watchEvents } from '@rookery/protocol';
import { recordBytes } from '../common/record-bytes.js';
import { upAtOf } from '../registry/ages.js';
import type { Change } from '../registry/change.js';
import { youngAgeMs } from './young-instances.js';

/** A change keeps its record in three forms: the object, the encoded event, and the names of its services. */
const FORMS_OF_A_RECORD = 3;
/** Watchers that resume within this time of each other share an encoding. */
const STALE_AGE_MS = 250;

/** A change as watchers get it. It is encoded when the first of them needs it, and again only for a later age. */
export class PublishedChange {
  /** An estimate of the most memory that this change can take. */
  readonly keptBytes: number;
  readonly revision: number;
  private readonly record: InstanceRecord;
  /** The previous record, if it belonged to other services. */
  private readonly renamedFrom: InstanceRecord | undefined;
  private readonly upAt: number | undefined;
  private encoded: Buffer | undefined;
  private staleAt = Infinity;
  private names: readonly string[] | undefined;

  constructor(
    { entry, previous, revision }: Change,
    private readonly epoch: string,
  ) {
    const { record } = entry;
    this.record = record;
    this.upAt = upAtOf(entry);
    this.revision = revision;
    this.renamedFrom = previous && !hasSameNames(previous.record, record) ? previous.record : undefined;
    this.keptBytes =
      FORMS_OF_A_RECORD * (recordBytes(record) + (this.renamedFrom ? recordBytes(this.renamedFrom) : 0));
  }

  /** The services that the instance belongs to, and those that it has just stopped belonging to. */
  get services(): readonly string[] {
    if (this.names) return this.names;
    const names = serviceNamesOf(this.record);
    if (this.renamedFrom) for (const name of serviceNamesOf(this.renamedFrom)) names.add(name);
    return (this.names = [...names]);
  }

  /** `now` is hybrid time. */
  bytesAt(now: number): Buffer {
    if (this.encoded && now < this.staleAt) return this.encoded;
    const ageMs = youngAgeMs(this.upAt, now);
    const { epoch, revision, record } = this;
    const ages = new Map(ageMs === undefined ? [] : [[record.instanceId, ageMs]]);
    this.staleAt = ageMs === undefined ? Infinity : now + STALE_AGE_MS;
    return (this.encoded = Buffer.from(watchEvents.change({ epoch, revision }, record, ages)));
  }
}

/** The latest changes, from which a watcher that was cut off resumes. */
export class ChangeHistory {
  private readonly byRevision = new Map<number, PublishedChange>();
  private bytes = 0;

  constructor(
    private readonly capacity: number,
    private readonly maxBytes: number,
    /** The earliest revision that a watcher can resume from. */
    private firstRevision: number,
  ) {}

  add(change: PublishedChange): void {
    this.byRevision.set(change.revision, change);
    this.bytes += change.keptBytes;
    while (this.byRevision.size > this.capacity || this.bytes > this.maxBytes) {
      this.firstRevision += 1;
      this.bytes -= this.byRevision.get(this.firstRevision)?.keptBytes ?? 0;
      this.byRevision.delete(this.firstRevision);
    }
  }

  /** Returns `undefined` if the history does not reach back that far. */
  since(revision: number): PublishedChange[] | undefined {
    const known = revision - this.firstRevision;
    return known < 0 || known > this.byRevision.size ? undefined : [...this.byRevision.values()].slice(known);
  }
}
