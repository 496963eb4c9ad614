import { Injectable } from '@nestjs/common';
import { type DownReason, downReasonOf, type InstanceRecord } from '@rookery/protocol';
import { isCatchUp } from '../node/catch-up.js';
import { LocalCopy } from '../node/local-copy.js';
import { labelled, Metrics } from '../node/metrics.js';
import { type ChangeType, isRemoval, type Origin } from '../registry/change.js';
import { Registry } from '../registry/registry.js';
import { SelfPreservation } from '../registry/self-preservation.js';

const OPERATIONS = [
  'registered',
  'renewed',
  'cancelled',
  'evicted',
  'overridden',
  'overrideRemoved',
  'metadataUpdated',
  'suspected',
  'cleared',
] as const;

/** Counts changes as they happen, so that a scrape need not read any instance. */
@Injectable()
export class CoreMetrics {
  private readonly operations = new Map<string, { direct: number; replicated: number }>(
    OPERATIONS.map((operation) => [operation, { direct: 0, replicated: 0 }]),
  );
  private readonly down: Record<DownReason, number> = {
    reported: 0,
    override: 0,
    'connection-lost': 0,
    'check-failed': 0,
  };

  constructor(metrics: Metrics, registry: Registry, preservation: SelfPreservation, copy: LocalCopy) {
    registry.changes.subscribe((change) => {
      if (!isCatchUp(change, copy, registry)) this.count(change.type, change.origin);
      if (change.previous) this.countIfDown(change.previous.record, -1);
      if (!isRemoval(change)) this.countIfDown(change.entry.record, 1);
    });
    registry.renewals.subscribe(({ origin }) => this.count('renewed', origin));

    metrics.add('gauge', 'rookery_instances', 'Registered instances.', () =>
      labelled('status', registry.instances.copyCounts().byStatus),
    );
    metrics.add(
      'counter',
      'rookery_operations_total',
      'Writes and renewals, from clients or from other nodes.',
      () => [...this.operations].flatMap(([operation, counts]) => labelled('origin', counts, { operation })),
    );
    metrics.gauge(
      'rookery_renewals_expected',
      'Renewals a minute that the leases promise.',
      () => preservation.census.expectedRenewals,
    );
    metrics.gauge(
      'rookery_renewals_received',
      'Renewals a minute of the instances that are not silent.',
      () => preservation.census.receivedRenewals,
    );
    metrics.gauge(
      'rookery_renewals_threshold',
      'Renewals a minute below which self-preservation begins.',
      () => preservation.policy.threshold * preservation.census.expectedRenewals,
    );
    metrics.gauge(
      'rookery_silent_instances',
      'Instances whose heartbeat is late.',
      () => preservation.census.silentInstances,
    );
    metrics.gauge(
      'rookery_self_preservation_active',
      'Whether expired leases are being held.',
      () => preservation.isActive,
    );
    metrics.add('gauge', 'rookery_down_instances', 'Instances that are listed as DOWN, by the reason.', () =>
      labelled('reason', this.down),
    );
  }

  private count(operation: ChangeType | 'renewed', { replicated }: Origin): void {
    const counts = this.operations.get(operation);
    if (counts) counts[replicated ? 'replicated' : 'direct'] += 1;
  }

  private countIfDown(record: InstanceRecord, step: 1 | -1): void {
    const reason = downReasonOf(record);
    if (reason) this.down[reason] += step;
  }
}
