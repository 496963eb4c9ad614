import { Module } from '@nestjs/common';
import { Bulletins, type Topic } from '../cluster/bulletins.js';
import { ClusterModule } from '../cluster/cluster.module.js';
import { CoreModule } from '../core/core.module.js';
import { Availability } from '../node/availability.js';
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

/** Changes go out at once, and so does everything to a node that has got in touch. This is for what is lost anyway. */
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
    timers: Timers,
    metrics: Metrics,
  ) {
    const topic: Topic = {
      name: 'drains',
      version: 1,
      repeatMs: REPEAT_MS,
      write: () => (book.all.length > 0 ? { drains: book.all } : undefined),
      read: (bulletin) => book.merge(bulletin.list('drains').map(readDrain)),
    };
    bulletins.topics.push(topic);
    book.changes.subscribe(() => {
      drainer.settleAll();
      bulletins.news.next(topic);
    });
    availability.phases.subscribe((phase) => {
      if (phase !== 'available') return;
      book.endExpired();
      drainer.start();
    });
    timers.every(
      'drains',
      TICK_MS,
      () => availability.hasCopy && book.active.length > 0 && book.endExpired(),
    );
    metrics.gauge('rookery_drains', 'Group drains that are in force.', () => book.active.length);
  }
}
