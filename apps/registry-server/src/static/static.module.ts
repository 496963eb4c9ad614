import { Module } from '@nestjs/common';
import { Cluster } from '../cluster/cluster.js';
import { ClusterModule } from '../cluster/cluster.module.js';
import { CoreModule } from '../core/core.module.js';
import { Log } from '../logging/log.js';
import { Availability } from '../node/availability.js';
import { Timers } from '../node/timers.js';
import { StaticInstances } from './static-instances.js';
import { uncheckedNotice } from './static-records.js';
import { StaticSettings } from './static.settings.js';

/** This module is loaded even with no static instance, as a reload may add the first, or a restart remove the last. */
@Module({ imports: [CoreModule, ClusterModule], providers: [StaticInstances] })
export class StaticModule {
  constructor(
    instances: StaticInstances,
    cluster: Cluster,
    availability: Availability,
    timers: Timers,
    settings: StaticSettings,
    log: Log,
  ) {
    availability.phases.subscribe((phase) => {
      if (phase === 'available') instances.begin(cluster.status.mode === 'single');
    });
    timers.every('static instances', 1000, () => instances.keepUp());
    const notice = uncheckedNotice(settings);
    if (notice) log.warn(notice);
  }
}
