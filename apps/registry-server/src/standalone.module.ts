import type { DynamicModule } from '@nestjs/common';
import { TerminusModule } from '@nestjs/terminus';
import { DASHBOARD_CONTROLLERS, DASHBOARD_PROVIDERS } from './dashboard/dashboard.providers.js';
import { HealthController } from './monitoring/health.controller.js';
import { MetricsController } from './monitoring/metrics.controller.js';
import { RegistryModule } from './registry.module.js';
import { Hosting } from './runtime/hosting.js';
import { Log } from './runtime/log.js';
import { Settings } from './settings/settings.js';

/** The registry as an app of its own, which adds the routes outside `/eureka`. */
export function standaloneModule(settings: Settings, log: Log): DynamicModule {
  const hasDashboard = settings['eureka.dashboard.enabled'];
  return {
    module: RegistryModule,
    imports: [TerminusModule.forRoot({ logger: false })],
    controllers: [HealthController, MetricsController, ...(hasDashboard ? DASHBOARD_CONTROLLERS : [])],
    providers: [
      { provide: Settings, useValue: settings },
      { provide: Hosting, useValue: new Hosting(false) },
      { provide: Log, useValue: log },
      ...(hasDashboard ? DASHBOARD_PROVIDERS : []),
    ],
  };
}
