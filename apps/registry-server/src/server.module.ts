import { type DynamicModule, Module } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { ClusterModule } from './cluster/cluster.module.js';
import { CoreModule } from './core/core.module.js';
import { DashboardModule } from './dashboard/dashboard.module.js';
import { EurekaApiModule } from './eureka-api/eureka-api.module.js';
import { HealthModule } from './health/health.module.js';
import { HttpModule } from './http/http.module.js';
import { Log } from './logging/log.js';
import { MetricsModule } from './metrics/metrics.module.js';
import { MonitoringModule } from './monitoring/monitoring.module.js';
import { NodeLifecycle } from './node-lifecycle.js';
import { NodeModule } from './node/node.module.js';
import { PresenceModule } from './presence/presence.module.js';
import { Settings } from './settings/settings.js';
import { StorageModule } from './storage/storage.module.js';
import { WatchModule } from './watch/watch.module.js';

/** What a registry serves under `/eureka`, wherever it runs. */
@Module({
  imports: [
    CoreModule,
    HttpModule,
    EurekaApiModule,
    WatchModule,
    PresenceModule,
    ClusterModule,
    StorageModule,
    MonitoringModule,
  ],
  providers: [NodeLifecycle],
})
export class ServerModule {
  /** Without a `host` the registry has a server of its own, and so can add routes outside `/eureka`. */
  static forRoot(settings: Settings, log: Log, host?: HttpAdapterHost): DynamicModule {
    const dashboard = settings['eureka.dashboard.enabled'] ? [DashboardModule] : [];
    return {
      module: ServerModule,
      imports: [
        NodeModule.forRoot(settings, log, host),
        ...(host ? [] : [HealthModule, MetricsModule, ...dashboard]),
      ],
    };
  }
}
