import { Module } from '@nestjs/common';
import { CallsModule } from '../calls/calls.module.js';
import { ClusterModule } from '../cluster/cluster.module.js';
import { CoreModule } from '../core/core.module.js';
import { Availability } from '../node/availability.js';
import { Metrics } from '../node/metrics.js';
import { Timers } from '../node/timers.js';
import { OutagesModule } from '../outages/outages.module.js';
import { TICK_MS } from '../registry/lease-clock.js';
import { RulesModule } from '../rules/rules.module.js';
import { StorageModule } from '../storage/storage.module.js';
import { TrafficRulesModule } from '../traffic/traffic-rules.module.js';
import { DrainMirror } from './drain-mirror.js';
import { DrainReconciler } from './drain-reconciler.js';
import { DrainStore } from './drain-store.js';
import { DrainsController } from './drains.controller.js';
import { Drains } from './drains.js';

@Module({
  imports: [
    CallsModule,
    CoreModule,
    ClusterModule,
    OutagesModule,
    RulesModule,
    StorageModule,
    TrafficRulesModule,
  ],
  controllers: [DrainsController],
  providers: [Drains, DrainStore, DrainReconciler, DrainMirror],
  exports: [Drains, RulesModule],
})
export class DrainsModule {
  constructor(
    store: DrainStore,
    reconciler: DrainReconciler,
    availability: Availability,
    timers: Timers,
    metrics: Metrics,
  ) {
    availability.phases.subscribe((phase) => {
      if (phase === 'available') reconciler.start();
    });
    timers.every('drains', TICK_MS, () => reconciler.tick());
    metrics.gauge('rookery_drains', 'Group drains that are in force.', () => store.active.length);
  }
}
