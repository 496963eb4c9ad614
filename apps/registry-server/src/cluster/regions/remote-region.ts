import { isDeepStrictEqual } from 'node:util';
import {
  type EurekaApi,
  type InstanceRecord,
  InstanceTable,
  isPortable,
  tableOf,
  tryDelta,
} from '@rookery/protocol';
import { type Observable, Subject } from 'rxjs';
import type { ListingChange } from '../../registry/change.js';
import type { Listed } from '../../registry/entry.js';
import { OWN_REGION_ONLY } from '../remote-listing.js';

/** A copy of another region's registry, kept as a client keeps one. */
export class RemoteRegion {
  private readonly changeFeed = new Subject<ListingChange>();
  /** The mirror is unfiltered, to match the region's hash. A failure drops it, as a delta could then miss changes. */
  private mirror: InstanceTable<InstanceRecord> | undefined;

  /** The instances that the allow list lets through. */
  readonly instances: InstanceTable<Listed> = new InstanceTable(({ record }) => record);
  readonly changes: Observable<ListingChange> = this.changeFeed.asObservable();
  hasBeenFetched = false;

  constructor(
    readonly name: string,
    private readonly api: EurekaApi,
    private readonly allowedApps: ReadonlySet<string> | undefined,
  ) {}

  async poll(): Promise<void> {
    let { mirror } = this;
    this.mirror = undefined;
    const delta = mirror && (await this.api.fetchDelta(OWN_REGION_ONLY));
    if (!mirror || !delta || !tryDelta(mirror, delta))
      mirror = tableOf((await this.api.fetchAll(OWN_REGION_ONLY)).instances);
    this.mirror = mirror;
    this.hasBeenFetched = true;
    this.publishChanges(mirror);
  }

  private publishChanges(mirror: InstanceTable<InstanceRecord>): void {
    for (const { record } of this.instances.all()) {
      if (mirror.get(record.app, record.instanceId)) continue;
      const previous = this.instances.delete(record.app, record.instanceId);
      this.changeFeed.next({ entry: { record: { ...record, actionType: 'DELETED' } }, previous });
    }
    for (const record of mirror.all()) {
      const known = this.instances.get(record.app, record.instanceId)?.record;
      if (known === record || (known && isSame(known, record))) continue;
      if (this.allowedApps?.has(record.app) === false || !isPortable(record)) continue;
      const entry = { record };
      this.changeFeed.next({ entry, previous: this.instances.put(entry) });
    }
  }
}

/** The lease is left out, so that a renewal does not count as a change. */
function isSame(left: InstanceRecord, right: InstanceRecord): boolean {
  return isDeepStrictEqual({ ...left, leaseInfo: undefined }, { ...right, leaseInfo: undefined });
}
