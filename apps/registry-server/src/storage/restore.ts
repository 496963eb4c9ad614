import type { Log } from '../logging/log.js';
import { keyText } from '../registry/entry.js';
import type { Registry } from '../registry/registry.js';
import { join, type Registration, type Replica } from '../registry/replica.js';
import type { Restored } from '../registry/restored.js';
import type { Loaded } from './replica-file.js';

/** Puts the files' instances into the registry, unless they are too old, and their overrides in any case. */
export function restoreFrom(
  files: readonly Loaded[],
  registry: Registry,
  wallMs: number,
  maxAgeMs: number,
  log: Pick<Log, 'info'>,
): Restored | undefined {
  if (files.length === 0) return undefined;
  const headers = files.flatMap(({ header }) => header ?? []);
  const latest = headers.toSorted((left, right) => (left.clock < right.clock ? -1 : 1)).at(-1);
  if (latest?.savedAt !== undefined) registry.hlc.resume(latest.clock, wallMs - latest.savedAt);
  else if (latest) registry.hlc.witness(latest.clock);

  const ageOf = ({ modifiedAtMs }: Loaded): number => Math.max(0, wallMs - modifiedAtMs);
  const ageMs = Math.min(...files.map(ageOf));
  const replicas = new Map<string, Replica>();
  for (const file of files) {
    for (const stored of file.replicas) {
      const replica = ageOf(file) <= maxAgeMs ? stored : { ...stored, registration: undefined };
      replicas.set(keyText(replica), join(replicas.get(keyText(replica)) ?? replica, replica));
    }
  }

  for (const { registration, ...rest } of replicas.values())
    registry.replication.restore({
      ...rest,
      registration: registration && registeredAt(wallMs, registration),
    });

  const entries = new Set(registry.instances.all());
  const age = `${Math.round(ageMs / 1000)} s old`;
  log.info(
    ageMs <= maxAgeMs
      ? `Restored ${entries.size} instances from a snapshot ${age}`
      : `The snapshot is ${age}, so only its overrides are restored`,
  );
  const isPartial = files.some(({ isCut, damage }) => isCut || (damage?.lostRecords ?? 0) > 0);
  return { ageMs, entries, isPartial };
}

/** A new `registrationTimestamp` tells the client that this registry may have missed a write. */
function registeredAt(wallMs: number, { record, ...rest }: Registration): Registration {
  return {
    ...rest,
    record: { ...record, leaseInfo: { ...record.leaseInfo, registrationTimestamp: wallMs } },
  };
}
