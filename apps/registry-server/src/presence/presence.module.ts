import { Module } from '@nestjs/common';
import { AccessModule } from '../access/access.module.js';
import { Bulletins } from '../cluster/bulletins.js';
import { ClusterModule } from '../cluster/cluster.module.js';
import { CoreModule } from '../core/core.module.js';
import { Availability } from '../node/availability.js';
import { labelled, Metrics } from '../node/metrics.js';
import { Timers } from '../node/timers.js';
import { Outages } from '../outages/outages.js';
import { OutagesModule } from '../outages/outages.module.js';
import { TICK_MS } from '../registry/lease-clock.js';
import { HoldersController } from './holders.controller.js';
import { Presence } from './presence.js';

@Module({
  imports: [CoreModule, AccessModule, ClusterModule, OutagesModule],
  controllers: [HoldersController],
  providers: [Presence],
  exports: [Presence],
})
export class PresenceModule {
  constructor(
    presence: Presence,
    outages: Outages,
    bulletins: Bulletins,
    timers: Timers,
    availability: Availability,
    metrics: Metrics,
  ) {
    // A peer answers a report with its own, so a starting node sends even an empty one, to open with the suspects.
    bulletins.add({
      ...presence.topic,
      isEmpty: () => availability.phase !== 'starting' && presence.isReportEmpty,
    });
    outages.addWitness(() => presence.evidence);
    timers.every('presence', TICK_MS, () => presence.tick());
    availability.phases.subscribe((phase) => {
      if (phase === 'available') presence.tick();
      if (phase === 'stopping') presence.stop();
    });
    metrics.gauge(
      'rookery_holders',
      'Processes that hold an instance at this node.',
      () => presence.holderCount,
    );
    metrics.add(
      'counter',
      'rookery_lost_connections_total',
      'Instances whose last connection to this node was lost, by what came of it.',
      () => labelled('outcome', presence.lossOutcomes),
    );
  }
}
