import { type InstanceRecord, serviceNamesOf, watchEvents } from '@rookery/protocol';
import type { Change } from '../registry/change.js';

/** A change as watchers get it. It is encoded when the first of them needs it, and then only once. */
export class PublishedChange {
  private readonly record: InstanceRecord;
  private readonly revision: number;
  private encoded: Buffer | undefined;

  /** Those that the instance belongs to, and those that it has just stopped belonging to. */
  readonly services: readonly string[];

  constructor(
    { entry, previous, revision }: Change,
    private readonly epoch: string,
  ) {
    this.record = entry.record;
    this.revision = revision;
    const services = serviceNamesOf(entry.record);
    if (previous) for (const name of serviceNamesOf(previous.record)) services.add(name);
    this.services = [...services];
  }

  get bytes(): Buffer {
    return (this.encoded ??= Buffer.from(
      watchEvents.change({ epoch: this.epoch, revision: this.revision }, this.record),
    ));
  }
}

/** The latest changes, from which a watcher that was cut off resumes. */
export class ChangeHistory {
  private readonly ring: PublishedChange[] = [];
  private readonly firstRevision: number;

  constructor(
    private readonly capacity: number,
    private latestRevision: number,
  ) {
    this.firstRevision = latestRevision;
  }

  add(change: PublishedChange): void {
    this.ring[++this.latestRevision % this.capacity] = change;
  }

  /** `undefined` if the history does not reach back that far. */
  since(revision: number): PublishedChange[] | undefined {
    const count = this.latestRevision - revision;
    if (count < 0 || count > this.capacity || revision < this.firstRevision) return undefined;
    return Array.from(
      { length: count },
      (_, index) => this.ring[(revision + 1 + index) % this.capacity] ?? [],
    ).flat();
  }
}
