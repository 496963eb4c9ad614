import type { Log } from '../logging/log.js';
import { keyText } from '../registry/entry.js';
import type { Registry } from '../registry/registry.js';
import { join, type Registration, type Replica } from '../registry/replica.js';
import type { Restored } from '../registry/restored.js';
import type { Dating, Loaded } from './replica-file.js';
import { isEmpty } from './replica-lines.js';

/**
 * Puts the files' instances into the registry, unless they are too old, and their overrides in any case. The file of
 * overrides is read first, and kept. The snapshot is restored line by line, so a start needs no room for a second copy.
 */
export class Restoration {
  private readonly overridden = new Map<string, Replica>();
  private overrides: Loaded | undefined;
  private hasBegun = false;

  constructor(
    private readonly registry: Registry,
    private readonly wallMs: number,
    private readonly maxAgeMs: number,
  ) {}

  /** The file may have several lines for an instance, of which the last one counts. */
  takeOverride(stored: Replica, file: Dating): void {
    if (isEmpty(stored)) this.overridden.delete(keyText(stored));
    else this.overridden.set(keyText(stored), this.unlessTooOld(stored, file));
  }

  endOverrides(file: Loaded | undefined): void {
    this.overrides = file;
    if (!file) this.overridden.clear();
  }

  takeFromSnapshot(stored: Replica, file: Dating): void {
    this.begin(file);
    const replica = this.unlessTooOld(stored, file);
    const overridden = this.overridden.size > 0 ? this.overridden.get(keyText(replica)) : undefined;
    if (overridden) this.overridden.delete(keyText(replica));
    this.restore(overridden ? join(replica, overridden) : replica);
  }

  /** `snapshot` is absent if there is none, or if the disk failed before its end. */
  finish(snapshot: Loaded | undefined, log: Pick<Log, 'info'>): Restored | undefined {
    const wasInterrupted = this.hasBegun && !snapshot;
    const files = [snapshot, this.overrides].filter((file) => file !== undefined);
    if (files.length === 0 && !wasInterrupted) return undefined;
    this.begin(snapshot);
    for (const replica of this.overridden.values()) this.restore(replica);

    const entries = new Set(this.registry.instances.all());
    const ageMs = files.length > 0 ? Math.min(...files.map((file) => this.ageOf(file))) : 0;
    log.info(this.summary(entries.size, snapshot));
    const hasGaps = files.some(({ isCut, damage }) => isCut || damage.lostRecords > 0);
    return { ageMs, entries, hasLostRecords: hasGaps || wasInterrupted };
  }

  private summary(instances: number, snapshot: Loaded | undefined): string {
    if (!snapshot) return `Restored ${instances} instances without a whole snapshot`;
    const age = `${Math.round(this.ageOf(snapshot) / 1000)} s old`;
    return this.ageOf(snapshot) <= this.maxAgeMs
      ? `Restored ${instances} instances from a snapshot ${age}`
      : `The snapshot is ${age}, so only its overrides are restored`;
  }

  /** Resumes the hybrid clock from the time in the files, which must happen before the first merge. */
  private begin(snapshot: Dating | undefined): void {
    if (this.hasBegun) return;
    this.hasBegun = true;
    const { hlc } = this.registry;
    const headers = [snapshot, this.overrides].flatMap((file) => file?.header ?? []);
    const latest = headers.toSorted((left, right) => (left.clock < right.clock ? -1 : 1)).at(-1);
    if (latest?.savedAt !== undefined) hlc.resume(latest.clock, this.wallMs - latest.savedAt);
    else if (latest) hlc.witness(latest.clock);
  }

  private restore(replica: Replica): void {
    const { registration } = replica;
    this.registry.replication.restore({
      ...replica,
      registration: registration && registeredAt(this.wallMs, registration),
    });
  }

  private unlessTooOld(stored: Replica, file: Dating): Replica {
    return this.ageOf(file) <= this.maxAgeMs ? stored : { ...stored, registration: undefined };
  }

  private ageOf({ modifiedAtMs }: Dating): number {
    return Math.max(0, this.wallMs - modifiedAtMs);
  }
}

/** A new `registrationTimestamp` tells the client that this registry may have missed a write. */
function registeredAt(wallMs: number, { record, report, silentMs }: Registration): Registration {
  const leaseInfo = { ...record.leaseInfo, registrationTimestamp: wallMs };
  return { record: { ...record, leaseInfo }, report, silentMs };
}
