import { type EurekaApi, type InstanceRecord, InstanceTable } from '@rookery/protocol';
import { logger } from '../../client-log.js';
import type { ClientConfig } from '../../options/client-config.js';

/** Eureka keeps a change in its delta for three minutes. After a longer gap, a delta could miss one. */
const LONGEST_DELTA_GAP_MS = 120_000;

export type Records = Omit<InstanceTable<InstanceRecord>, 'put' | 'delete'>;

/** A copy of the whole registry: a full fetch, then deltas, and a full fetch again when they disagree. */
export class RegistryMirror {
  private table = emptyTable();
  /** When the copy last agreed with a registry that serves deltas, with no failure since. */
  private inStepAt = -Infinity;

  private reported = new Set<string>();

  constructor(
    private readonly api: EurekaApi,
    private readonly scope: Pick<ClientConfig, 'disableDelta' | 'singleVip' | 'remoteRegions'>,
  ) {}

  get records(): Records {
    return this.table;
  }

  async refresh(signal: AbortSignal): Promise<void> {
    const startedAt = performance.now();
    const { disableDelta, singleVip } = this.scope;
    const mayUseDelta = !disableDelta && !singleVip && startedAt - this.inStepAt < LONGEST_DELTA_GAP_MS;
    this.inStepAt = -Infinity;
    if (!mayUseDelta || !(await this.applyDelta(signal))) await this.replaceAll(signal);
    this.inStepAt = startedAt;
  }

  /** Resolves with whether the copy now matches the registry's hash. */
  private async applyDelta(signal: AbortSignal): Promise<boolean> {
    const delta = await this.api.fetchDelta(this.scope.remoteRegions ?? [], signal);
    if (!delta) return false;
    for (const record of delta.instances) {
      if (record.actionType === 'DELETED') this.table.delete(record.app, record.instanceId);
      else this.table.put(record);
    }
    return this.table.hash === delta.hash;
  }

  private async replaceAll(signal: AbortSignal): Promise<void> {
    const { singleVip, remoteRegions = [] } = this.scope;
    const listing = await (singleVip
      ? this.api.fetchVip(singleVip, signal)
      : this.api.fetchAll(remoteRegions, signal));
    this.table = emptyTable();
    for (const record of listing.instances) this.table.put(record);

    // A skipped record makes the hash differ, so this runs at every poll until the record is gone.
    for (const problem of listing.skipped) if (!this.reported.has(problem)) logger.warn(`Skipped ${problem}`);
    this.reported = new Set(listing.skipped);
  }
}

function emptyTable(): InstanceTable<InstanceRecord> {
  return new InstanceTable<InstanceRecord>((record) => record);
}
