import { INSTANCE_STATUSES, type InstanceStatus } from './instance-status.js';

/**
 * Instances counted by status. Eureka's "hash" is no more than these counts written out, such as
 * `DOWN_1_UP_12_`, so it can be kept current one change at a time.
 */
export class StatusCounts {
  private readonly counts: Record<InstanceStatus, number> = {
    DOWN: 0,
    OUT_OF_SERVICE: 0,
    STARTING: 0,
    UNKNOWN: 0,
    UP: 0,
  };

  /** Counts one instance's move. `undefined` stands for not being registered. */
  move(from: InstanceStatus | undefined, to: InstanceStatus | undefined): void {
    if (from) this.counts[from] -= 1;
    if (to) this.counts[to] += 1;
  }

  get byStatus(): Readonly<Record<InstanceStatus, number>> {
    return this.counts;
  }

  copy(): StatusCounts {
    const copy = new StatusCounts();
    Object.assign(copy.counts, this.counts);
    return copy;
  }

  get hash(): string {
    return INSTANCE_STATUSES.filter((status) => this.counts[status] > 0)
      .map((status) => `${status}_${this.counts[status]}_`)
      .join('');
  }
}

export function reconcileHash(instances: Iterable<{ readonly status: InstanceStatus }>): string {
  const counts = new StatusCounts();
  for (const { status } of instances) counts.move(undefined, status);
  return counts.hash;
}
