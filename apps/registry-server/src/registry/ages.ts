// When an instance's process first came `UP`. Eureka's `serviceUpTimestamp` cannot say: it is on one node's wall clock,
// it outlasts a restart of the process, and it begins anew when the registry has lost the record.
import type { InstanceRecord, LeaseInfo } from '@rookery/protocol';
import type { Origin } from './change.js';
import { type Entry, type InstanceKey, keyText, type Report } from './entry.js';
import { type Stamp, timeOf } from './stamps.js';

const NOT_YET = -1;
const LONG_AGO = 0;

/** A client registers as soon as its heartbeat is refused, so few keys wait at once, and none for long. */
const MAX_REFUSED = 5000;
const LONGEST_KEY = 300;
const REGISTERS_WITHIN_MS = 10_000;

/** Returns the hybrid time at which the instance first came `UP`, if it has. */
export function upAtOf({ report, override }: Entry): number | undefined {
  if (report.upAt !== NOT_YET) return report.upAt;
  return override?.status === 'UP' ? msOf(override.at) : undefined;
}

/** What a registration says of its process. `wasRunning` says that the process is older than this node's record of it. */
export function processOf(
  previous: Entry | undefined,
  incoming: InstanceRecord,
  { replicated, ageMs }: Origin,
  wasRunning: boolean,
  now: number,
): Pick<Report, 'upAt' | 'builtAt'> {
  // A Eureka peer has written its own times into the record, and they outlast a restart of the process.
  const builtAt = replicated ? previous?.report.builtAt : builtAtOf(incoming);
  const statedMs = ageMs ?? (replicated && previous ? undefined : statedAgeMs(incoming.leaseInfo));
  if (statedMs !== undefined) return { upAt: Math.max(LONG_AGO, now - statedMs), builtAt };
  const known = previous && isSameProcess(previous, incoming, builtAt) ? upAtOf(previous) : undefined;
  if (known !== undefined) return { upAt: known, builtAt };
  if (wasRunning && incoming.status !== 'STARTING') return { upAt: LONG_AGO, builtAt };
  return { upAt: incoming.status === 'UP' ? now : NOT_YET, builtAt };
}

/** Stands in for the `upAt` that a released node does not write. That node dated the record as it stamped `editedAt`. */
export function estimateUpAt({ leaseInfo }: InstanceRecord, editedAt: Stamp): number {
  const { serviceUpTimestamp, registrationTimestamp } = leaseInfo;
  if (serviceUpTimestamp === 0) return NOT_YET;
  return Math.max(LONG_AGO, msOf(editedAt) - Math.max(0, registrationTimestamp - serviceUpTimestamp));
}

/** The instances whose heartbeats found no record. Such an instance was running before it registers here. */
export class RefusedHeartbeats {
  private readonly refusedAt = new Map<string, number>();

  note(key: InstanceKey, now: number): void {
    const text = keyText(key);
    if (text.length > LONGEST_KEY) return;
    if (this.refusedAt.size >= MAX_REFUSED) this.refusedAt.clear();
    this.refusedAt.set(text, now);
  }

  /** Returns whether the instance's heartbeat has just been refused, and forgets it. */
  take(key: InstanceKey, now: number): boolean {
    if (this.refusedAt.size === 0) return false;
    const text = keyText(key);
    const refusedAt = this.refusedAt.get(text) ?? -Infinity;
    this.refusedAt.delete(text);
    return now - refusedAt < REGISTERS_WITHIN_MS;
  }
}

/** A registry that passes a record on has dated the first `UP` and the record on one clock, so the difference holds anywhere. */
function statedAgeMs(lease: LeaseInfo): number | undefined {
  const writtenAt = Math.max(lease.registrationTimestamp, lease.lastRenewalTimestamp);
  const { serviceUpTimestamp: upAt } = lease;
  return upAt > 0 && writtenAt >= upAt ? writtenAt - upAt : undefined;
}

/** Netflix's client sets `lastUpdatedTimestamp` once in its life. Others leave it out, or set both times at each write. */
function builtAtOf({ lastUpdatedTimestamp, lastDirtyTimestamp }: InstanceRecord): number | undefined {
  return lastUpdatedTimestamp > 0 && lastUpdatedTimestamp < lastDirtyTimestamp
    ? lastUpdatedTimestamp
    : undefined;
}

function isSameProcess(
  { record, report }: Entry,
  incoming: InstanceRecord,
  builtAt: number | undefined,
): boolean {
  // A Nest app that takes itself back into service passes through `STARTING`.
  if (incoming.status === 'STARTING' && report.claimed !== 'OUT_OF_SERVICE') return false;
  if (builtAt !== undefined && report.builtAt !== undefined) return builtAt === report.builtAt;
  return incoming.ipAddr === record.ipAddr && incoming.port.number === record.port.number;
}

function msOf(stamp: Stamp): number {
  return Math.floor(timeOf(stamp) / 1000);
}
