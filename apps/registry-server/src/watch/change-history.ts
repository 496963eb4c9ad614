import { hasSameNames, type InstanceRecord, serviceNamesOf, watchEvents } from '@rookery/protocol';
import { Ring } from '../common/ring.js';
import type { Change } from '../registry/change.js';

/** A change as watchers get it. It is encoded when the first of them needs it, and then only once. */
export class PublishedChange {
  private readonly record: InstanceRecord;
  private readonly revision: number;
  /** The record before, if it had other names. */
  private readonly renamedFrom: InstanceRecord | undefined;
  private encoded: Buffer | undefined;
  private names: readonly string[] | undefined;

  constructor(
    { entry: { record }, previous, revision }: Change,
    private readonly epoch: string,
  ) {
    this.record = record;
    this.revision = revision;
    this.renamedFrom = previous && !hasSameNames(previous.record, record) ? previous.record : undefined;
  }

  /** Those that the instance belongs to, and those that it has just stopped belonging to. */
  get services(): readonly string[] {
    if (this.names) return this.names;
    const names = serviceNamesOf(this.record);
    if (this.renamedFrom) for (const name of serviceNamesOf(this.renamedFrom)) names.add(name);
    return (this.names = [...names]);
  }

  get bytes(): Buffer {
    return (this.encoded ??= Buffer.from(
      watchEvents.change({ epoch: this.epoch, revision: this.revision }, this.record),
    ));
  }
}

/** The latest changes, from which a watcher that was cut off resumes. */
export class ChangeHistory {
  private readonly ring: Ring<PublishedChange>;

  constructor(
    capacity: number,
    private readonly firstRevision: number,
  ) {
    this.ring = new Ring(capacity);
  }

  add(change: PublishedChange): void {
    this.ring.add(change);
  }

  /** `undefined` if the history does not reach back that far. */
  since(revision: number): PublishedChange[] | undefined {
    const count = this.firstRevision + this.ring.total - revision;
    if (count < 0) return undefined;
    const changes = this.ring.last(count);
    return changes.length === count ? changes : undefined;
  }
}
