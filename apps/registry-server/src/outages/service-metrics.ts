import { Injectable } from '@nestjs/common';
import {
  type InstanceRecord,
  type InstanceStatus,
  listsLanes,
  type SuspicionReason,
} from '@rookery/protocol';
import { CoreSettings } from '../core/core.settings.js';
import { labelled, Metrics, type Sample } from '../node/metrics.js';
import { isRemoval } from '../registry/change.js';
import { Registry } from '../registry/registry.js';
import { Outages } from './outages.js';

/** The count for `UP` is reported even at 0, so that an alert can match it. Other statuses are left out at 0. */
type Tally = Partial<Record<InstanceStatus, number>> & { UP: number };

/** Counts each app's instances as they change, so that a scrape reads none of them. */
@Injectable()
export class ServiceMetrics {
  /** The oldest app is first, so that a flood of new names cannot push an older app's series over the limit. */
  private readonly tallies = new Map<string, Tally>();

  constructor(
    metrics: Metrics,
    registry: Registry,
    private readonly outages: Outages,
    settings: CoreSettings,
  ) {
    const cap = settings['rookery.metrics.max-services'];
    registry.changes.subscribe((change) => {
      if (!isRemoval(change)) this.count(change.entry.record, 1);
      if (change.previous) this.count(change.previous.record, -1);
    });
    metrics.add('gauge', 'rookery_service_instances', "Each service's instances.", () => this.samples(cap));
    metrics.gauge('rookery_services_omitted', 'Services that are beyond rookery.metrics.max-services.', () =>
      Math.max(0, this.tallies.size - cap),
    );
    metrics.add(
      'gauge',
      'rookery_spared_instances',
      'Instances that are listed as UP though they seem to be gone, by the reason.',
      () => labelled('reason', this.sparedByReason()),
    );
    metrics.add(
      'gauge',
      'rookery_service_lost',
      'Services that have lost all their instances: 1, or 0 once dismissed.',
      () => this.lossSamples(cap),
    );
  }

  private count({ app, status }: InstanceRecord, step: 1 | -1): void {
    // A developer's copy that is down must set off no alert.
    if (listsLanes(app)) return;
    const tally = this.tallies.get(app) ?? { UP: 0 };
    tally[status] = (tally[status] ?? 0) + step;
    if (step > 0) this.tallies.set(app, tally);
    else if (Object.values(tally).every((count) => count === 0)) this.tallies.delete(app);
  }

  private samples(cap: number): Sample[] {
    const spared = new Map<string, number>();
    for (const { app } of this.outages.spared) spared.set(app, (spared.get(app) ?? 0) + 1);
    return [...this.tallies]
      .slice(0, cap)
      .flatMap(([app, tally]) => {
        // A spared instance is not counted as `UP`, so that no alert takes it for a healthy one.
        const SPARED = spared.get(app) ?? 0;
        return labelled(
          'status',
          { ...tally, UP: tally.UP - SPARED, SPARED },
          { service: app.toLowerCase() },
        );
      })
      .filter(({ value, labels }) => value > 0 || labels.status === 'UP');
  }

  private sparedByReason(): Record<SuspicionReason, number> {
    const counts = { 'connection-lost': 0, 'check-failed': 0 };
    for (const { reason } of this.outages.spared) counts[reason] += 1;
    return counts;
  }

  private lossSamples(cap: number): Sample[] {
    const { lostServices, dismissedApps } = this.outages;
    return [...lostServices.map(({ app }) => app), ...dismissedApps].slice(0, cap).map((app, index) => ({
      value: Number(index < lostServices.length),
      labels: { service: app.toLowerCase() },
    }));
  }
}
