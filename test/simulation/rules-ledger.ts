// What the operators of a simulation were told, and what they may therefore expect. It knows nothing of the rule store.
import type { InstanceRecord } from '@rookery/protocol';
import { type Group, isInGroup } from '../../apps/registry-server/src/drains/drain.js';
import type { Stamp } from '../../apps/registry-server/src/registry/stamps.js';

/** A drain may end this much late or early. */
const TOLERANCE_MS = 10_000;

export interface Write {
  /** The writer's hybrid clock, which orders the writes. */
  readonly at: Stamp;
  readonly atMs: number;
  /** It was answered with 200. Any other write may or may not have survived. */
  isSaved: boolean;
}

export interface DrainWrite extends Write {
  readonly group: Group;
  /** A begin has a reason of its own, by which it is recognised. An end has none. */
  readonly reason?: string;
  readonly lifetimeMs?: number | undefined;
  /** The drain that the node listed for the group when it took this write. */
  readonly replaced: DrainWrite | undefined;
}

export interface InstanceWrite extends Write {
  readonly id: string;
  readonly action: 'takeOut' | 'putBack' | 'leave' | 'register';
}

export class Ledger {
  readonly drains: DrainWrite[] = [];
  readonly instances: InstanceWrite[] = [];
  /** So many drains have ended that an end may be forgotten. It then holds only against the drains that it had met. */
  mayHaveForgotten = false;

  /** Returns what is wrong with listing the drain that has this reason, or no drain, for the group. */
  faultOfGroup(group: Group, reason: string | undefined, nowMs: number) {
    const writes = this.drains.filter((write) => write.group === group);
    const leftMs = ({ reason: isBegin, lifetimeMs = Infinity, atMs }: DrainWrite) =>
      isBegin ? atMs + lifetimeMs - nowMs : -Infinity;
    const hadMet = (write: DrainWrite | undefined, earlier: DrainWrite): boolean =>
      write !== undefined && (write.replaced === earlier || hadMet(write.replaced, earlier));
    const beats = (write: DrainWrite, other: DrainWrite) =>
      write.isSaved &&
      write.at > other.at &&
      (!this.mayHaveForgotten || leftMs(write) > 0 || hadMet(write, other));
    const standing = writes.filter((write) => !writes.some((other) => beats(other, write)));
    if (reason === undefined) {
      const mayBeOff =
        !writes.some(({ isSaved }) => isSaved) || standing.some((write) => leftMs(write) < TOLERANCE_MS);
      return mayBeOff ? undefined : 'a drain is lost';
    }
    const listed = standing.find((write) => write.reason === reason);
    if (!listed) return 'a drain that was ended or replaced is listed';
    return leftMs(listed) > -TOLERANCE_MS ? undefined : 'a drain outlasts its expiry';
  }

  /** `reasons` are those of the drains that are listed. */
  faultOfInstance(record: InstanceRecord, reasons: readonly (string | undefined)[]) {
    const writes = this.instances.filter(({ id }) => id === record.instanceId);
    const holding = this.drains.filter(
      ({ reason, group }) => reason && reasons.includes(reason) && isInGroup(record, group),
    );
    if (record.status === 'OUT_OF_SERVICE')
      return holding.length > 0 || writes.some(({ action }) => action === 'takeOut')
        ? undefined
        : 'an instance is out, and no drain holds it';

    const last = writes.toSorted((left, right) => (left.at < right.at ? -1 : 1)).at(-1);
    if (last?.action === 'takeOut' && last.isSaved) return "an operator's override is lost";
    const isExempt = ({ action, at }: InstanceWrite) =>
      action === 'putBack' &&
      holding.every((drain) => drain.at < at) &&
      !writes.some((write) => write.action === 'leave' && write.isSaved && write.at > at);
    return holding.length === 0 || writes.some(isExempt) ? undefined : 'a drained instance is in service';
  }
}
