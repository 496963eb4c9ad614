import {
  EurekaApi,
  instanceKeyOf,
  type InstanceRecord,
  isPortable,
  type RegistryTransport,
} from '@rookery/protocol';
import { REPLICATED } from '../../registry/change.js';
import { currentRecord, type Entry, keyOf, unmasked } from '../../registry/entry.js';
import type { Registry } from '../../registry/registry.js';
import { evictStaleRestored, type Restored } from '../../registry/restored.js';
import type { BadPartsLog } from '../bad-parts.js';
import type { Outbox, Pending } from '../outbox.js';
import { listingTransport, OWN_REGION_ONLY } from '../remote-listing.js';
import { BATCH_PATH, type BatchItem, encodeBatch, type ItemResult, readResults } from './eureka-batches.js';

/** Replication as Netflix's server does it: actions in batches, applied in the order in which they arrive. */
export class EurekaDialect {
  readonly kind = 'eureka';
  readonly isOpen: boolean = true;
  readonly isWhole: boolean = true;
  readonly renewalsPerBatch: number = 250;
  /**
   * Eureka's response cache misses a write that arrives while it is being rebuilt for the previous one, and then lists
   * the earlier state for minutes. A client changes between `UP` and `OUT_OF_SERVICE` by three quick registrations,
   * so a re-registration waits for a later one to replace it, as long as Eureka delays its batches.
   */
  readonly reregistrationDelayMs: number = 500;

  constructor(
    private readonly transport: RegistryTransport,
    private readonly registry: Registry,
    private readonly outbox: Outbox,
    private readonly badPartsLog: BadPartsLog,
  ) {}

  async sendChanges(changes: readonly Pending[]): Promise<void> {
    await this.send(changes.flatMap((pending) => this.itemsFor(pending)));
  }

  async sendRenewals(entries: readonly Entry[]): Promise<void> {
    // Eureka dates a heartbeat by its arrival, so an old one would keep a dead instance alive there.
    const now = this.registry.leaseClock.now();
    const items = entries
      .filter(({ lease }) => !lease.isSilent(now))
      .map((entry) => renewalOf(unmasked(entry)));
    const results = await this.send(items);
    for (const [index, { key }] of items.entries()) {
      const { statusCode, record } = results[index] ?? {};
      if (statusCode === 404) this.outbox.addChange({ key, wasReported: true });
      else if (statusCode === 409 && record && this.registry.find(key)) this.adopt(record);
    }
  }

  /** Merges Eureka's listing, which takes precedence over what was restored from disk. */
  async copy(restored: Restored | undefined): Promise<void> {
    const { registry } = this;
    const { instances } = await new EurekaApi(listingTransport(this.transport)).fetchAll(OWN_REGION_ONLY);
    for (const record of instances) {
      const key = keyOf({ record });
      const ours = registry.find(key);
      // What has been written here since the start is newer than Eureka's cached listing.
      if (ours ? !restored?.entries.has(ours) : registry.wasCancelledHere(key)) continue;
      if (record.overriddenStatus === 'UNKNOWN')
        registry.removeOverride(key, undefined, undefined, REPLICATED);
      this.adopt(record);
    }
    const listed = new Set(instances.map(instanceKeyOf));
    if (listed.size > 0)
      evictStaleRestored(registry, restored, ({ record }) => !listed.has(instanceKeyOf(record)));
  }

  private adopt(record: InstanceRecord): void {
    if (!isPortable(record)) return;
    if (record.overriddenStatus !== 'UNKNOWN')
      this.registry.adoptOverride(keyOf({ record }), record.overriddenStatus, REPLICATED);
    this.registry.register(record, REPLICATED);
  }

  /** Returns the fewest actions that bring Eureka to this node's state, in the order in which they happened. */
  private itemsFor({ key, wasCancelled, wasReported, wasOverrideChanged }: Pending): BatchItem[] {
    const cancel: BatchItem[] = wasCancelled ? [{ action: 'Cancel', key }] : [];
    const listed = this.registry.find(key);
    if (!listed) return cancel;

    const entry = unmasked(listed);
    const { override, report } = entry;
    const about = itemAbout(entry);
    const register: BatchItem[] =
      wasReported || wasCancelled ? [{ ...about, action: 'Register', record: currentRecord(entry) }] : [];
    if (!wasOverrideChanged || !override) return [...cancel, ...register];
    const rule: BatchItem = {
      ...about,
      action: override.value ? 'StatusUpdate' : 'DeleteStatusOverride',
      status: override.status,
    };
    return override.at > report.reportedAt ? [...cancel, ...register, rule] : [...cancel, rule, ...register];
  }

  private async send(items: readonly BatchItem[]): Promise<ItemResult[]> {
    if (items.length === 0) return [];
    return this.transport.send(
      { method: 'POST', path: BATCH_PATH, body: encodeBatch(items), isListing: true },
      ({ body }) => {
        const results = readResults(body, this.badPartsLog.forMessage());
        // A proxy's own 200 must not be taken for the peer's.
        if (results.length < items.length) throw new Error('the reply does not answer the batch');
        return results;
      },
    );
  }
}

/** A former suspect registers again, as a heartbeat would not undo a `DOWN` that Eureka has copied from this node. */
function renewalOf(entry: Entry): BatchItem {
  return entry.lease.wasListedAsSuspect
    ? { ...itemAbout(entry), action: 'Register', record: currentRecord(entry) }
    : { ...itemAbout(entry), action: 'Heartbeat', overriddenStatus: entry.override?.value };
}

function itemAbout({ record }: Entry): Omit<BatchItem, 'action'> {
  return { key: keyOf({ record }), lastDirtyTimestamp: record.lastDirtyTimestamp, status: record.status };
}
