import { once } from 'node:events';
import { connect } from 'node:net';
import { downReasonOf, type InstanceRecord, isRunning, uriOf } from '@rookery/protocol';
import type { RegistrationListener } from '../provider.js';
import type { HeldInstance } from './lookup/subscriptions.js';
import { toServiceInstance } from './to-service-instance.js';

/** Time for the registry to have noticed the end, as only what comes after that shows that the instance lives. */
const SIGN_OF_LIFE_AFTER_MS = 250;
/** Time for a process that passes through `DOWN`, on its way to another status, to get there. */
const DETOUR_MS = 100;
const PROBE_MS = 1000;

/** This instance as the registry lists it, set against what this process last sent. It asks for the repairs. */
export class OwnListing implements HeldInstance {
  private tookBackAt = -Infinity;

  readonly app: string;
  readonly instanceId: string;
  /** The last that was seen. */
  record: InstanceRecord | undefined;
  /** A node has shown that it knows of holders. */
  wasHeld = false;

  constructor(
    { app, instanceId }: InstanceRecord,
    readonly holder: string,
    private readonly lastSent: () => InstanceRecord | undefined,
    private readonly listener: RegistrationListener,
  ) {
    this.app = app;
    this.instanceId = instanceId;
  }

  /** What it is shown may be out of date, so where a heartbeat can tell, it asks for no more than that. */
  see(record: InstanceRecord | undefined, isHeld: boolean): void {
    const ours = this.lastSent();
    const isNew = record?.lastDirtyTimestamp !== this.record?.lastDirtyTimestamp;
    this.record = record;
    this.wasHeld ||= isHeld;
    if (!ours) return;
    if (!record || record.lastDirtyTimestamp < ours.lastDirtyTimestamp) {
      this.listener.renewNow();
    } else if (downReasonOf(record) === 'connection-lost') {
      // At an Eureka node it is a copy, which no heartbeat clears.
      if (isHeld) this.listener.renewNow();
      else this.listener.registerAgain();
    } else if (downReasonOf(record) === 'check-failed') {
      // Only a check that succeeds clears it.
    } else if (isRunning(ours.status) && !isRunning(record.status) && !isOverridden(record)) {
      setTimeout(() => !isRunning(this.record?.status) && this.listener.registerAgain(), DETOUR_MS).unref();
    } else if (isNew && isAnothers(record, ours) && this.mayTakeBack(ours)) {
      this.listener.renewNow();
    }
  }

  vacated(): void {
    const ours = this.lastSent();
    if (
      ours &&
      this.record &&
      (isAnothers(this.record, ours) || (this.record.status !== ours.status && !isOverridden(this.record)))
    )
      this.listener.registerAgain();
  }

  /** The next connection may be slow to come, or be to a node that knows nothing of holders. */
  connectionEnded(): void {
    setTimeout(() => this.listener.renewNow(), SIGN_OF_LIFE_AFTER_MS).unref();
  }

  /** Whether another process's record has replaced ours, and nothing answers there. Our heartbeats would keep it for ever. */
  async isOfADeadProcess(): Promise<boolean> {
    const [{ record }, ours] = [this, this.lastSent()];
    if (!record || !ours || !isAnothers(record, ours) || !this.mayTakeBack(ours)) return false;
    if (await answersAt(record)) return false;
    this.tookBackAt = performance.now();
    return true;
  }

  /** Two that cannot reach each other would otherwise take turns without end. */
  private mayTakeBack({ leaseInfo }: InstanceRecord): boolean {
    return performance.now() - this.tookBackAt > leaseInfo.durationInSecs * 1000;
  }
}

/** Whether a process at another address has registered under this id since this one did, and runs. */
export function isAnothers(listed: InstanceRecord, ours: InstanceRecord): boolean {
  const isElsewhere = uriOf(listed) !== uriOf(ours) || listed.ipAddr !== ours.ipAddr;
  return isElsewhere && listed.lastDirtyTimestamp >= ours.lastDirtyTimestamp && isRunning(listed.status);
}

function isOverridden({ status, overriddenStatus }: InstanceRecord): boolean {
  return overriddenStatus !== 'UNKNOWN' && overriddenStatus === status;
}

async function answersAt(record: InstanceRecord): Promise<boolean> {
  const { host, port } = toServiceInstance(record);
  try {
    const socket = connect({ host, port, signal: AbortSignal.timeout(PROBE_MS) }).unref();
    await once(socket, 'connect');
    socket.destroy();
    return true;
  } catch {
    return false;
  }
}
