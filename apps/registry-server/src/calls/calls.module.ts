import { Module } from '@nestjs/common';
import { Bulletins } from '../cluster/bulletins.js';
import { ClusterModule } from '../cluster/cluster.module.js';
import { REPORT_INTERVAL_MS } from '../cluster/roster.js';
import { CoreModule } from '../core/core.module.js';
import { Availability } from '../node/availability.js';
import { Metrics } from '../node/metrics.js';
import { Timers } from '../node/timers.js';
import { PresenceModule } from '../presence/presence.module.js';
import { CallQueries } from './call-queries.js';
import { CallStore } from './call-store.js';
import { CallsController } from './calls.controller.js';
import { CallsSettings } from './calls.settings.js';

@Module({
  imports: [CoreModule, ClusterModule, PresenceModule],
  controllers: [CallsController],
  providers: [CallStore, CallQueries],
  exports: [CallQueries],
})
export class CallsModule {
  constructor(
    store: CallStore,
    settings: CallsSettings,
    bulletins: Bulletins,
    timers: Timers,
    availability: Availability,
    metrics: Metrics,
  ) {
    metrics.gauge(
      'rookery_call_counts_bytes',
      'The memory that the counts of calls take.',
      () => store.bytes,
    );
    metrics.gauge(
      'rookery_call_report_interval_seconds',
      'The time that apps are asked to leave between reports of their calls.',
      () => store.intervalSeconds,
    );
    if (!settings['rookery.calls.enabled']) return;
    bulletins.add(store.topic);
    timers.every('calls', REPORT_INTERVAL_MS, () => availability.phase !== 'stopping' && store.tick());
    availability.phases.subscribe((phase) => {
      if (phase === 'stopping') store.handOver();
    });
  }
}
