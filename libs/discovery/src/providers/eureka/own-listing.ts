import { downReasonOf, type InstanceRecord, isRunning, uriOf } from '@rookery/protocol';
import type { Clock } from '@rookery/support';
import { tryConnecting } from '../../supervision/try-connecting.js';
import type { RegistrationListener } from '../provider.js';
import { type Claim, ownerOf } from '../record-owner.js';
import type { HeldInstance } from './lookup/subscriptions.js';
import { toServiceInstance } from './to-service-instance.js';

/** A heartbeat shows that the instance lives only once the registry has noticed that the stream has ended. */
const RENEW_AFTER_STREAM_MS = 250;
/** A sibling that passes through `DOWN`, on its way to another status, has this long to get there. */
const DETOUR_MS = 100;
const PROBE_TIMEOUT_MS = 1000;

/** Compares this instance, as the registry lists it, with what this process last sent, and asks for repairs. */
export class OwnListing implements HeldInstance {
  private reclaimedAt = -Infinity;

  readonly app: string;
  readonly instanceId: string;
  /** The record that the registry last showed. */
  record: InstanceRecord | undefined;
  /** Whether a node has counted this process as a holder, which shows that the registry is Rookery. */
  wasHeld = false;

  constructor(
    private readonly clock: Clock,
    { app, instanceId }: InstanceRecord,
    readonly holder: string,
    private readonly lastSent: () => InstanceRecord | undefined,
    private readonly listener: RegistrationListener,
  ) {
    this.app = app;
    this.instanceId = instanceId;
  }

  /** `record` may be out of date, so the repair is only a heartbeat wherever a heartbeat can show what is wrong. */
  see(record: InstanceRecord | undefined, isHeld: boolean): void {
    const ours = this.lastSent();
    const isNew = record?.lastDirtyTimestamp !== this.record?.lastDirtyTimestamp;
    this.record = record;
    this.wasHeld ||= isHeld;
    if (!ours) return;
    if (!record || this.owner === 'outdated') {
      this.listener.renewNow();
    } else if (downReasonOf(record) === 'connection-lost') {
      // At an Eureka node the mark is a copy from Rookery, which no heartbeat clears.
      if (isHeld) this.listener.renewNow();
      else this.listener.registerAgain();
    } else if (downReasonOf(record) === 'check-failed') {
      // Only a check that succeeds clears this mark.
    } else if (isRunning(ours.status) && !isRunning(record.status) && !isOverridden(record)) {
      const repair = (): unknown => isRunning(this.record?.status) || this.listener.registerAgain();
      this.clock.after(DETOUR_MS, repair, { ref: false });
    } else if (isNew && this.owner === 'successor' && this.mayReclaim(ours)) {
      this.listener.renewNow();
    }
  }

  vacated(): void {
    const [{ record }, ours] = [this, this.lastSent()];
    const hasOtherStatus = record && ours && record.status !== ours.status && !isOverridden(record);
    if (this.owner === 'successor' || hasOtherStatus) this.listener.registerAgain();
  }

  /** The next connection may be slow to come, or be to a node that knows nothing of holders. */
  connectionEnded(): void {
    this.clock.after(RENEW_AFTER_STREAM_MS, () => this.listener.renewNow(), { ref: false });
  }

  /** Whether the record is a successor's at whose address nothing answers. Our heartbeats would keep it for ever. */
  async isOfDeadSuccessor(): Promise<boolean> {
    const [{ record }, ours] = [this, this.lastSent()];
    if (!record || !ours || this.owner !== 'successor' || !this.mayReclaim(ours)) return false;
    if (await answersAt(record)) return false;
    this.reclaimedAt = this.clock.monotonicMs();
    return true;
  }

  private get owner(): ReturnType<typeof ownerOf> | undefined {
    const ours = this.lastSent();
    return this.record && ours && ownerOf(claimOf(this.record), claimOf(ours));
  }

  /** A process reclaims the record once in a lease, or two that cannot reach each other would take turns for ever. */
  private mayReclaim({ leaseInfo }: InstanceRecord): boolean {
    return this.clock.monotonicMs() - this.reclaimedAt > leaseInfo.durationInSecs * 1000;
  }
}

export function claimOf(record: InstanceRecord): Claim {
  const { ipAddr, lastDirtyTimestamp, status } = record;
  return { address: `${uriOf(record)} ${ipAddr}`, writtenAt: lastDirtyTimestamp, status };
}

function isOverridden({ status, overriddenStatus }: InstanceRecord): boolean {
  return overriddenStatus !== 'UNKNOWN' && overriddenStatus === status;
}

function answersAt(record: InstanceRecord): Promise<boolean> {
  const { host, port } = toServiceInstance(record);
  return tryConnecting(host, port, PROBE_TIMEOUT_MS).then(
    () => true,
    () => false,
  );
}
