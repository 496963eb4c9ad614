import { Injectable } from '@nestjs/common';
import { type DownReason, downReasonOf } from '@rookery/protocol';
import { labelled, Metrics } from '../node/metrics.js';
import { isRemoval } from '../registry/change.js';
import type { Entry } from '../registry/entry.js';
import { Registry } from '../registry/registry.js';

/** Counts the `DOWN` instances as they change, so that a scrape reads none of them. */
@Injectable()
export class DownInstancesMetric {
  private readonly counts: Record<DownReason, number> = {
    reported: 0,
    override: 0,
    'connection-lost': 0,
    'check-failed': 0,
  };

  constructor(metrics: Metrics, registry: Registry) {
    registry.changes.subscribe((change) => {
      if (change.previous) this.count(change.previous, -1);
      if (!isRemoval(change)) this.count(change.entry, 1);
    });
    metrics.add('gauge', 'rookery_down_instances', 'Instances that are listed as DOWN, by the reason.', () =>
      labelled('reason', this.counts),
    );
  }

  private count({ record }: Entry, step: 1 | -1): void {
    const reason = downReasonOf(record);
    if (reason) this.counts[reason] += step;
  }
}
