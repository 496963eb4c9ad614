import { Module } from '@nestjs/common';
import { Bulletins } from '../cluster/bulletins.js';
import { ClusterModule } from '../cluster/cluster.module.js';
import { CoreModule } from '../core/core.module.js';
import { Availability } from '../node/availability.js';
import { LocalCopy } from '../node/local-copy.js';
import { Metrics } from '../node/metrics.js';
import { Timers } from '../node/timers.js';
import { TICK_MS } from '../registry/lease-clock.js';
import { Registry } from '../registry/registry.js';
import { StorageModule } from '../storage/storage.module.js';
import { DrainBook } from './drain-book.js';
import { readDrain } from './drain.js';
import { Drainer } from './drainer.js';
import { DrainsController } from './drains.controller.js';
import { Drains } from './drains.js';

/** A change is sent at once, and a node that gets in touch is sent all drains, so repeats only make up for losses. */
const REPEAT_MS = 10_000;

@Module({
  imports: [CoreModule, ClusterModule, StorageModule],
  controllers: [DrainsController],
  providers: [
    Drains,
    { provide: DrainBook, useFactory: ({ hlc }: Registry) => new DrainBook(hlc), inject: [Registry] },
    {
      provide: Drainer,
      useFactory: (registry: Registry, book: DrainBook) => new Drainer(registry, book, queueMicrotask),
      inject: [Registry, DrainBook],
    },
  ],
  exports: [Drains],
})
export class DrainsModule {
  constructor(
    book: DrainBook,
    drainer: Drainer,
    bulletins: Bulletins,
    availability: Availability,
    copy: LocalCopy,
    timers: Timers,
    metrics: Metrics,
  ) {
    book.changes.subscribe(() => drainer.settleAll());
    bulletins.add({
      name: 'drains',
      version: 1,
      changes: book.changes,
      repeatMs: REPEAT_MS,
      isEmpty: () => book.all.length === 0,
      write: () => ({ drains: book.all }),
      read: (bulletin) => book.merge(bulletin.list('drains').map(readDrain)),
    });
    availability.phases.subscribe((phase) => {
      if (phase !== 'available') return;
      book.endExpired();
      drainer.start();
    });
    timers.every('drains', TICK_MS, () => copy.isServed && book.active.length > 0 && book.endExpired());
    metrics.gauge('rookery_drains', 'Group drains that are in force.', () => book.active.length);
  }
}
