import { Module } from '@nestjs/common';
import { Bulletins } from '../cluster/bulletins.js';
import { ClusterModule } from '../cluster/cluster.module.js';
import { CoreModule } from '../core/core.module.js';
import { Availability } from '../node/availability.js';
import { Timers } from '../node/timers.js';
import { TICK_MS } from '../registry/lease-clock.js';
import { OutagesController } from './outages.controller.js';
import { Outages } from './outages.js';

@Module({
  imports: [CoreModule, ClusterModule],
  controllers: [OutagesController],
  providers: [Outages],
  exports: [Outages],
})
export class OutagesModule {
  constructor(outages: Outages, bulletins: Bulletins, availability: Availability, timers: Timers) {
    bulletins.add(outages.topic);
    timers.every('outages', TICK_MS, () => outages.review());
    availability.phases.subscribe((phase) => {
      if (phase === 'stopping') outages.handOver();
    });
  }
}
