import {
  type EurekaApi,
  instanceKeyOf,
  type InstanceRecord,
  type InstanceTable,
  type Listing,
  tableOf,
  tryDelta,
} from '@rookery/protocol';
import type { Clock } from '@rookery/support';
import { logger } from '../../../client-log.js';
import type { EurekaConfig } from '../eureka-config.js';
import type { SteeringPoll } from './steering-poll.js';
import type { Continuity, Subscription } from './subscription.js';
import type { HeldInstance, ServiceSubscription, Subscriptions } from './subscriptions.js';

/** Eureka keeps a change in its delta for three minutes. After a longer gap, a delta could miss one. */
const LONGEST_DELTA_GAP_MS = 120_000;

type Table = InstanceTable<InstanceRecord>;

/** A copy of the whole registry: a full fetch, then deltas, and a full fetch again when they disagree. */
export class RegistryMirror {
  private table: Table | undefined;
  /** When the copy last agreed with the registry, with no failure since. */
  private syncedAt = -Infinity;
  private logged = new Set<string>();

  constructor(
    private readonly clock: Clock,
    private readonly api: EurekaApi,
    private readonly subscriptions: Subscriptions,
    private readonly scope: Pick<EurekaConfig, 'disableDelta' | 'singleVip' | 'remoteRegions'>,
    private readonly steering?: SteeringPoll,
  ) {}

  get hasCopy(): boolean {
    return this.table !== undefined;
  }

  async refresh(signal: AbortSignal): Promise<void> {
    const startedAt = this.clock.monotonicMs();
    const { disableDelta, singleVip } = this.scope;
    const old = this.table;
    const usesDelta = old && !disableDelta && !singleVip && startedAt - this.syncedAt < LONGEST_DELTA_GAP_MS;
    this.syncedAt = -Infinity;

    let delta = usesDelta ? await this.fetchDelta(signal) : undefined;
    if (delta) await this.awaitRules(signal);
    let continuity: Continuity = { isContinuous: true };
    if (!old || !delta || !tryDelta(old, delta)) {
      const { table: fresh, isPartial } = await this.fetchAll(signal);
      const isContinuous = old !== undefined && !isPartial && sharesALease(old, fresh);
      continuity = { isContinuous, isPartial };
      // Only a delta can tell whether the missing instances have left, or the registry has forgotten them.
      const needsDelta =
        (old && !isContinuous && lacksAny(fresh, old)) ||
        [...this.subscriptions.services].some((service) => service.isInGracePeriod);
      if (needsDelta && !usesDelta) delta = await this.fetchDelta(signal).catch(() => undefined);
      await this.awaitRules(signal);
      this.table = fresh;
    }
    this.syncedAt = startedAt;
    const gone = delta?.instances.filter(({ actionType }) => actionType === 'DELETED') ?? [];
    this.fill([...this.subscriptions.services], this.subscriptions.catalog, continuity, gone);
  }

  /** Fills the subscriptions that the app has added since the last refresh. */
  fillNew(): void {
    const { services, catalog } = this.subscriptions;
    const added = [...services].filter(({ isListed }) => !isListed);
    this.fill(added, catalog?.isListed ? undefined : catalog, { isContinuous: true }, []);
  }

  /** Shows this process's instance its own record, unless the copy is of a single VIP, which need not include it. */
  showTo(own: HeldInstance): void {
    if (this.table && !this.scope.singleVip) own.see(this.table.get(own.app, own.instanceId), false);
  }

  drop(): void {
    this.table = undefined;
  }

  private fill(
    services: readonly ServiceSubscription[],
    catalog: Subscription<string> | undefined,
    { isContinuous, isPartial }: Continuity,
    gone: readonly InstanceRecord[],
  ): void {
    const { table } = this;
    if (!table) return;
    // An instance that is listed under other names has not been forgotten.
    const cancelled = new Set([...gone, ...(isContinuous ? [] : table.all())].map(instanceKeyOf));
    for (const service of services) {
      const records = table.ofService(service.name);
      // Ages are fetched only for the services in use, so a new one that has instances waits for its own.
      if (!service.isListed && records.length > 0)
        service.isWithheld = this.steering?.owesAges(service) ?? false;
      service.replaceRecords(records, { isContinuous, isPartial, cancelled });
      this.steering?.applyTo(service);
      service.publish();
    }
    this.steering?.refreshWithheld();
    if (!catalog) return;
    const all = table.all();
    // An app whose instances are listed, though none is UP, has not been forgotten either.
    catalog.replace([...appsOf(all.filter(({ status }) => status === 'UP'))], {
      isContinuous,
      cancelled: appsOf([...gone, ...all]),
    });
    catalog.publish();
  }

  /** The rules are fetched after the instances and before these are shown, so no canary comes without its rule. */
  private async awaitRules(signal: AbortSignal): Promise<void> {
    signal.throwIfAborted();
    await this.steering?.refresh();
    signal.throwIfAborted();
  }

  private fetchDelta(signal: AbortSignal): Promise<Listing | undefined> {
    return this.api.fetchDelta(this.scope.remoteRegions ?? [], signal);
  }

  private async fetchAll(signal: AbortSignal): Promise<{ table: Table; isPartial?: boolean }> {
    const { singleVip: vip, remoteRegions: regions = [] } = this.scope;
    const listing = await (vip ? this.api.fetchVip(vip, signal) : this.api.fetchAll(regions, signal));
    // A skipped record makes the hash differ, so every poll fetches it again. It is logged only the first time.
    for (const problem of listing.skipped) if (!this.logged.has(problem)) logger.warn(`Skipped ${problem}`);
    this.logged = new Set(listing.skipped);
    return { table: tableOf(listing.instances), isPartial: listing.isPartial };
  }
}

/** A registry that has restarted dates every lease anew, so one unchanged date shows that it has not. */
function sharesALease(old: Table, fresh: Table): boolean {
  const isUnchanged = ({ app, instanceId, leaseInfo }: InstanceRecord): boolean =>
    old.get(app, instanceId)?.leaseInfo.registrationTimestamp === leaseInfo.registrationTimestamp;
  return fresh.all().some(isUnchanged);
}

function lacksAny(fresh: Table, old: Table): boolean {
  return old.all().some(({ app, instanceId }) => !fresh.get(app, instanceId));
}

function appsOf(records: readonly InstanceRecord[]): Set<string> {
  return new Set(records.map(({ app }) => app.toLowerCase()));
}
