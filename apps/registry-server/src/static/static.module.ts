import { Module } from '@nestjs/common';
import { Cluster } from '../cluster/cluster.js';
import { ClusterModule } from '../cluster/cluster.module.js';
import { CoreModule } from '../core/core.module.js';
import { Log } from '../logging/log.js';
import { Availability } from '../node/availability.js';
import { Timers } from '../node/timers.js';
import { Registry } from '../registry/registry.js';
import { Settings } from '../settings/settings.js';
import { StaticInstances } from './static-instances.js';
import { uncheckedNotice } from './static-records.js';

/** It is there even if the settings list none, as a reload may bring the first, and a restart take the last. */
@Module({
  imports: [CoreModule, ClusterModule],
  providers: [
    {
      provide: StaticInstances,
      useFactory: (registry: Registry, settings: Settings) => new StaticInstances(registry, settings),
      inject: [Registry, Settings],
    },
  ],
})
export class StaticModule {
  constructor(
    instances: StaticInstances,
    cluster: Cluster,
    availability: Availability,
    timers: Timers,
    settings: Settings,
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
