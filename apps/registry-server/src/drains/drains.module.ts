import { Module } from '@nestjs/common';
import { Bulletins } from '../cluster/bulletins.js';
import { ClusterModule } from '../cluster/cluster.module.js';
import { CoreModule } from '../core/core.module.js';
import { Availability } from '../node/availability.js';
import { LocalCopy } from '../node/local-copy.js';
import { Metrics } from '../node/metrics.js';
import { Timers } from '../node/timers.js';
import { OutagesModule } from '../outages/outages.module.js';
import { TICK_MS } from '../registry/lease-clock.js';
import { StorageModule } from '../storage/storage.module.js';
import { DrainStore } from './drain-store.js';
import { readDrain } from './drain.js';
import { DrainReconciler } from './drain-reconciler.js';
import { DrainsController } from './drains.controller.js';
import { Drains } from './drains.js';

/** A change is sent at once, and a node that gets in touch is sent all drains, so repeats only make up for losses. */
const REPEAT_MS = 10_000;

@Module({
  imports: [CoreModule, ClusterModule, StorageModule, OutagesModule],
  controllers: [DrainsController],
  providers: [Drains, DrainStore, DrainReconciler],
  exports: [Drains],
})
export class DrainsModule {
  constructor(
    store: DrainStore,
    reconciler: DrainReconciler,
    bulletins: Bulletins,
    availability: Availability,
    copy: LocalCopy,
    timers: Timers,
    metrics: Metrics,
  ) {
    bulletins.add({
      name: 'drains',
      version: 1,
      changes: store.changes,
      repeatMs: REPEAT_MS,
      isEmpty: () => store.all.length === 0,
      write: () => ({ drains: store.all }),
      read: (bulletin) => store.merge(bulletin.list('drains').map(readDrain)),
    });
    availability.phases.subscribe((phase) => {
      if (phase !== 'available') return;
      store.endExpired();
      reconciler.start();
    });
    timers.every('drains', TICK_MS, () => copy.isServed && store.active.length > 0 && store.endExpired());
    metrics.gauge('rookery_drains', 'Group drains that are in force.', () => store.active.length);
  }
}
