import { type DecodedListing, type EurekaApi, type InstanceRecord, InstanceTable } from '@rookery/protocol';

/** Eureka keeps a change in its delta for three minutes. After a longer gap, a delta could miss one. */
const LONGEST_DELTA_GAP_MS = 120_000;

export type Records = Omit<InstanceTable<InstanceRecord>, 'put' | 'delete'>;

/** A copy of the whole registry: a full fetch, then deltas, and a full fetch again when they disagree. */
export class RegistryMirror {
  private table = emptyTable();
  /** When the copy last agreed with a registry that serves deltas, with no failure since. */
  private inStepAt = -Infinity;

  constructor(
    private readonly api: Pick<EurekaApi, 'fetchAll' | 'fetchDelta'>,
    private readonly onSkipped: (problem: string) => void,
  ) {}

  get records(): Records {
    return this.table;
  }

  async refresh(signal: AbortSignal): Promise<void> {
    const startedAt = performance.now();
    const mayUseDelta = startedAt - this.inStepAt < LONGEST_DELTA_GAP_MS;
    this.inStepAt = -Infinity;
    if (!mayUseDelta || !(await this.applyDelta(signal))) await this.replaceAll(signal);
    this.inStepAt = startedAt;
  }

  /** Resolves with whether the copy now matches the registry's hash. */
  private async applyDelta(signal: AbortSignal): Promise<boolean> {
    const delta = await this.api.fetchDelta([], signal);
    if (!delta) return false;
    for (const record of this.readable(delta)) {
      if (record.actionType === 'DELETED') this.table.delete(record.app, record.instanceId);
      else this.table.put(record);
    }
    return this.table.hash === delta.hash;
  }

  private async replaceAll(signal: AbortSignal): Promise<void> {
    const table = emptyTable();
    for (const record of this.readable(await this.api.fetchAll([], signal))) table.put(record);
    this.table = table;
  }

  private readable({ instances, skipped }: DecodedListing): readonly InstanceRecord[] {
    for (const problem of skipped) this.onSkipped(problem);
    return instances;
  }
}

function emptyTable(): InstanceTable<InstanceRecord> {
  return new InstanceTable<InstanceRecord>((record) => record);
}
