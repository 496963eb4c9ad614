import { type DynamicModule, Module } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { ClusterModule } from './cluster/cluster.module.js';
import { CoreModule } from './core/core.module.js';
import { DashboardModule } from './dashboard/dashboard.module.js';
import { DrainsModule } from './drains/drains.module.js';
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
import { StaticModule } from './static/static.module.js';
import { StorageModule } from './storage/storage.module.js';
import { WatchModule } from './watch/watch.module.js';

/** Those that are off are not even loaded. */
function optionalFeatures(settings: Settings): Promise<DynamicModule>[] {
  const checks = async (): Promise<DynamicModule> => ({
    module: (await import('./checks/checks.module.js')).ChecksModule,
  });
  const dns = async (): Promise<DynamicModule> => ({
    module: (await import('./dns/dns.module.js')).DnsModule,
  });
  return [
    ...(settings['rookery.checks.enabled'] ? [checks()] : []),
    ...(settings['rookery.dns.port'] === undefined ? [] : [dns()]),
  ];
}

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
    DrainsModule,
    StaticModule,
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
        ...optionalFeatures(settings),
        ...(host ? [] : [HealthModule, MetricsModule, ...dashboard]),
      ],
    };
  }
}
