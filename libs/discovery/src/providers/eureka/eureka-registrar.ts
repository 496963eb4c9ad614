import { randomUUID } from 'node:crypto';
import {
  assertPortable,
  decodeJsonInstance,
  ENCODERS,
  type EurekaApi,
  type InstanceRecord,
  type InstanceStatus,
  isRunning,
  RegistryError,
  withoutLanes,
  withoutWorkers,
} from '@rookery/protocol';
import { type Clock, isPlainObject } from '@rookery/support';
import type { OwnInstance } from '../../instances/own-instance.js';
import type { InstanceOptions } from '../../options/instance-options.js';
import type { Registrar, RegistrationListener } from '../provider.js';
import { ownerOf } from '../record-owner.js';
import type { EurekaOptions } from './eureka-options.js';
import {
  asWorker,
  currentRecord,
  type EurekaInstance,
  fromRecord,
  toRecord,
  withNamesOfLanes,
} from './eureka-record.js';
import type { EurekaResolver } from './lookup/eureka-resolver.js';
import { claimOf, OwnListing } from './own-listing.js';
import type { RegistryConnection } from './transport/registry-connection.js';

/** A registration that fails after this long was not refused, and may still be on its way. */
const UNANSWERED_MS = 900;
/** How long after a cancel the registry is polled for such a late registration, and how often. */
const LATE_WRITE_WAIT_MS = 2500;
const LATE_WRITE_POLL_MS = 250;

export class EurekaRegistrar implements Registrar<EurekaInstance> {
  private readonly api: EurekaApi;
  /** Names this process to Rookery, until it withdraws. Rookery drops what arrives under the name after that. */
  private holder: string = randomUUID();
  /** This process has withdrawn under that name, perhaps with no answer. Only repeats of the cancel still use it. */
  private isHolderSpent = false;
  private listing: OwnListing | undefined;
  private lastTimestamp = 0;
  /** When this process first said that it was `UP`, on the monotonic clock. */
  private upSince: number | undefined;
  private lastSent: InstanceRecord | undefined;
  /** The timestamps of the registrations that got no answer, since the last one that did. */
  private readonly unanswered = new Set<number>();
  /** The last record that the registry answered 204 to. */
  private accepted: InstanceRecord | undefined;
  /** The status that the registry is known to hold. */
  private confirmedStatus: InstanceStatus | undefined;
  /** `accepted` and `confirmedStatus`, as they were before the last `register`. */
  private before: { readonly record?: InstanceRecord; readonly status?: InstanceStatus } = {};

  readonly registryId: string;

  constructor(
    private readonly clock: Clock,
    { api, registryId }: Pick<RegistryConnection, 'api' | 'registryId'>,
    private readonly resolver: Pick<EurekaResolver, 'hold'>,
    private readonly beforeRegistration: NonNullable<EurekaOptions['beforeRegistration']>,
  ) {
    this.api = api;
    this.registryId = registryId;
  }

  async describe(
    draft: OwnInstance,
    { vipAddress, dataCenter, lane, worker }: InstanceOptions,
  ): Promise<EurekaInstance> {
    const center = typeof dataCenter === 'function' ? await dataCenter() : dataCenter;
    // The app's own settings and `beforeRegistration` deal in ordinary names, which get their suffixes last.
    const laneless = lane ? withoutLanes(draft.appName) : draft.appName;
    const appName = worker ? withoutWorkers(laneless) : laneless;
    const drafted = toRecord({ ...draft, appName }, vipAddress ?? appName, center ?? { name: 'MyOwn' });
    const record = await this.beforeRegistration(structuredClone(drafted));
    if (!isPlainObject(record)) throw new TypeError('beforeRegistration must return the record');

    // The record is decoded as a registry would decode it, so that a mistake is named here and is never sent.
    const checked = decodeJsonInstance(ENCODERS.json.full.instance(record));
    assertPortable(checked);
    const listed = worker ? asWorker(checked) : checked;
    return fromRecord(lane ? withNamesOfLanes(listed) : listed);
  }

  async register(instance: EurekaInstance, signal: AbortSignal): Promise<void> {
    if (this.isHolderSpent) this.holder = randomUUID();
    this.isHolderSpent = false;
    this.before = { record: this.accepted, status: this.confirmedStatus };
    this.confirmedStatus = undefined;
    await this.send(currentRecord(instance), signal);
  }

  async verify(instance: EurekaInstance, signal: AbortSignal): Promise<void> {
    const { status } = this.before;
    if (!status || (isRunning(instance.status) && instance.status !== status))
      await this.repairIfIgnored(currentRecord(instance), signal);
    this.confirmedStatus = instance.status;
  }

  hold(instance: EurekaInstance, listener: RegistrationListener, signal: AbortSignal): void {
    this.listing = new OwnListing(
      this.clock,
      currentRecord(instance),
      this.holder,
      () => this.lastSent,
      listener,
    );
    this.resolver.hold(this.listing, signal);
    signal.addEventListener('abort', () => this.forget(), { once: true });
  }

  async renew(_instance: EurekaInstance, signal: AbortSignal): Promise<boolean> {
    const { accepted, listing } = this;
    const answer = accepted !== undefined && (await this.api.renew(accepted, signal, this.holder));
    if (typeof answer === 'object') listing?.see(answer, false);
    const isKnown = answer !== false && !(await listing?.isOfDeadSuccessor());
    if (!isKnown) this.confirmedStatus = undefined;
    return isKnown;
  }

  /** Rookery says whether another holder is left. A successor that holds nothing, as on Eureka, shows in the record. */
  async release(_instance: EurekaInstance, signal: AbortSignal): Promise<boolean> {
    const { listing, lastSent } = this;
    if (!listing || !lastSent) return false;
    if (listing.wasHeld && (await this.api.release(listing, signal))) return true;
    const listed = listing.wasHeld ? listing.record : await this.readBack(lastSent, signal);
    return listed !== undefined && ownerOf(claimOf(listed), claimOf(lastSent)) === 'successor';
  }

  async deregister(instance: EurekaInstance, signal: AbortSignal): Promise<void> {
    const record = currentRecord(instance);
    this.accepted = this.confirmedStatus = undefined;
    this.isHolderSpent = true;
    await this.api.cancel(record, signal, this.holder);
    if (!this.listing?.wasHeld) await this.cancelLateWrites(record, signal);
    this.forget();
  }

  private forget(): void {
    this.accepted = this.confirmedStatus = this.lastSent = this.listing = undefined;
    this.unanswered.clear();
    this.isHolderSpent = true;
  }

  private async send(record: InstanceRecord, signal: AbortSignal): Promise<void> {
    const listedTimestamp = this.listing?.record?.lastDirtyTimestamp ?? 0;
    this.lastTimestamp = Math.max(Date.now(), this.lastTimestamp + 1, listedTimestamp + 1);
    const sentAt = this.clock.monotonicMs();
    if (record.status === 'UP') this.upSince ??= sentAt;
    const ageMs = this.upSince === undefined ? undefined : Math.round(sentAt - this.upSince);
    const stamped = (this.lastSent = { ...record, lastDirtyTimestamp: this.lastTimestamp });
    try {
      await this.api.register(stamped, signal, this.holder, ageMs);
    } catch (error) {
      if (this.clock.monotonicMs() - sentAt > UNANSWERED_MS) this.unanswered.add(stamped.lastDirtyTimestamp);
      throw error;
    }
    this.unanswered.clear();
    this.accepted = stamped;
  }

  /** Eureka accepts a registration that a proxy has delayed until after the cancel, so the cancel is repeated. */
  private async cancelLateWrites(record: InstanceRecord, signal: AbortSignal): Promise<void> {
    const endsAt = this.clock.monotonicMs() + LATE_WRITE_WAIT_MS;
    while (this.unanswered.size > 0 && this.clock.monotonicMs() < endsAt) {
      await this.clock.sleep(LATE_WRITE_POLL_MS, { signal });
      const listed = await this.readBack(record, signal);
      if (!listed || !this.unanswered.has(listed.lastDirtyTimestamp)) continue;
      await this.api.cancel(record, signal, this.holder);
      for (const timestamp of this.unanswered)
        if (timestamp <= listed.lastDirtyTimestamp) this.unanswered.delete(timestamp);
    }
  }

  /**
   * A registry answers 204 and keeps what it had in two cases: its record has a later timestamp, from
   * an earlier run with a faster clock; or the move is between `UP` and `OUT_OF_SERVICE`. A detour
   * through another status gets round that without an override, so an operator's still stands.
   */
  private async repairIfIgnored(wanted: InstanceRecord, signal: AbortSignal): Promise<void> {
    const stored = await this.readBack(wanted, signal, this.before.record);
    if (!stored) return;
    const wasOutdated = stored.lastDirtyTimestamp > this.lastTimestamp;
    const needsDetour =
      isRunning(stored.status) &&
      isRunning(wanted.status) &&
      stored.status !== wanted.status &&
      stored.overriddenStatus === 'UNKNOWN';

    this.lastTimestamp = Math.max(this.lastTimestamp, stored.lastDirtyTimestamp);
    if (needsDetour)
      await this.send({ ...wanted, status: wanted.status === 'UP' ? 'STARTING' : 'DOWN' }, signal);
    if (needsDetour || wasOutdated) await this.send(wanted, signal);
  }

  /** If the app may write but not read, the record that it sent before is the best guess at what is stored. */
  private async readBack(
    wanted: InstanceRecord,
    signal: AbortSignal,
    before?: InstanceRecord,
  ): Promise<InstanceRecord | undefined> {
    try {
      return await this.api.fetchInstance(wanted, signal);
    } catch (error) {
      if (error instanceof RegistryError && error.status !== undefined && error.status < 500) return before;
      throw error;
    }
  }
}
