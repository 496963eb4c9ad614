import { Module } from '@nestjs/common';
import { asapScheduler, auditTime, filter } from 'rxjs';
import { Bulletins } from '../cluster/bulletins.js';
import { ClusterModule } from '../cluster/cluster.module.js';
import { CoreModule } from '../core/core.module.js';
import { Availability } from '../node/availability.js';
import { Timers } from '../node/timers.js';
import { TICK_MS } from '../registry/lease-clock.js';
import { Registry } from '../registry/registry.js';
import { OutageLog } from './outage-log.js';
import { OutagesController } from './outages.controller.js';
import { Outages } from './outages.js';
import { ServiceMetrics } from './service-metrics.js';

@Module({
  imports: [CoreModule, ClusterModule],
  controllers: [OutagesController],
  providers: [Outages, OutageLog, ServiceMetrics],
  exports: [Outages],
})
export class OutagesModule {
  constructor(
    outages: Outages,
    registry: Registry,
    bulletins: Bulletins,
    availability: Availability,
    timers: Timers,
  ) {
    bulletins.add(outages.topic);
    timers.every('outages', TICK_MS, () => outages.review());
    // Whoever puts an instance back looks at it at once, and must not find it healthy until the next tick.
    registry.changes
      .pipe(
        filter(({ type }) => type === 'overridden' || type === 'overrideRemoved'),
        auditTime(0, asapScheduler),
      )
      .subscribe(() => outages.review());
    availability.phases.subscribe((phase) => {
      if (phase === 'stopping') outages.handOver();
    });
  }
}
