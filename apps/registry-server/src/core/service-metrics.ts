import { Injectable } from '@nestjs/common';
import type { InstanceRecord, InstanceStatus } from '@rookery/protocol';
import { labelled, Metrics, type Sample } from '../node/metrics.js';
import { isRemoval } from '../registry/change.js';
import { Registry } from '../registry/registry.js';
import { CoreSettings } from './core.settings.js';

/** The count for `UP` is reported even at 0, so that an alert can match it. Other statuses are left out at 0. */
type Tally = Partial<Record<InstanceStatus, number>> & { UP: number };

/** Counts each app's instances as they change, so that a scrape reads none of them. */
@Injectable()
export class ServiceMetrics {
  /** The oldest app is first, so that a flood of new names cannot push an older app's series over the limit. */
  private readonly tallies = new Map<string, Tally>();

  constructor(metrics: Metrics, registry: Registry, settings: CoreSettings) {
    const cap = settings['rookery.metrics.max-services'];
    registry.changes.subscribe((change) => {
      if (!isRemoval(change)) this.count(change.entry.record, 1);
      if (change.previous) this.count(change.previous.record, -1);
    });
    metrics.add('gauge', 'rookery_service_instances', "Each service's instances.", () => this.samples(cap));
    metrics.gauge('rookery_services_omitted', 'Services that are beyond rookery.metrics.max-services.', () =>
      Math.max(0, this.tallies.size - cap),
    );
  }

  private count({ app, status }: InstanceRecord, step: 1 | -1): void {
    const tally = this.tallies.get(app) ?? { UP: 0 };
    tally[status] = (tally[status] ?? 0) + step;
    if (step > 0) this.tallies.set(app, tally);
    else if (Object.values(tally).every((count) => count === 0)) this.tallies.delete(app);
  }

  private samples(cap: number): Sample[] {
    return [...this.tallies]
      .slice(0, cap)
      .flatMap(([app, tally]) => labelled('status', tally, { service: app.toLowerCase() }))
      .filter(({ value, labels }) => value > 0 || labels.status === 'UP');
  }
}
