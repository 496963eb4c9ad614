import {
  type DynamicModule,
  type FactoryProvider,
  Module,
  type NestModule,
  type Provider,
} from '@nestjs/common';
import { FetchLimiter } from './access/fetch-limiter.js';
import { Gate } from './access/gate.js';
import { Limits } from './access/limits.js';
import { CLUSTER_PROVIDERS } from './cluster/cluster.providers.js';
import { BatchesController } from './cluster/peers/batches.controller.js';
import { EUREKA_API_CONTROLLERS, EUREKA_API_PROVIDERS } from './eureka-api/eureka-api.providers.js';
import { FAST_LANE_PROVIDER } from './fast-lane.provider.js';
import { FrontDoor } from './http/front-door.js';
import { HttpMount } from './http/http-mount.js';
import { MONITORING_CONTROLLERS, MONITORING_PROVIDERS } from './monitoring/monitoring.providers.js';
import { RegistryEvents } from './monitoring/registry-events.js';
import { NodeLifecycle } from './node-lifecycle.js';
import { CORE_PROVIDERS } from './runtime/core.providers.js';
import { Hosting } from './runtime/hosting.js';
import { Log } from './runtime/log.js';
import { type EmbeddedRegistrySettings, embeddedSettings } from './settings/given-settings.js';
import { Settings } from './settings/settings.js';
import { STORAGE_PROVIDER } from './storage/storage.provider.js';
import { WATCH_PROVIDERS } from './watch/watch.providers.js';

export interface RegistryModuleAsyncOptions<Dependencies extends unknown[]> {
  readonly imports?: DynamicModule['imports'];
  readonly inject?: FactoryProvider['inject'];
  readonly useFactory: (
    ...dependencies: Dependencies
  ) => EmbeddedRegistrySettings | Promise<EmbeddedRegistrySettings>;
}

/** Serves the registry under `/eureka` of the app that imports it, and provides `RegistryEvents`. */
@Module({
  controllers: [...EUREKA_API_CONTROLLERS, ...MONITORING_CONTROLLERS, BatchesController],
  providers: [
    ...CORE_PROVIDERS,
    ...EUREKA_API_PROVIDERS,
    ...MONITORING_PROVIDERS,
    ...WATCH_PROVIDERS,
    ...CLUSTER_PROVIDERS,
    STORAGE_PROVIDER,
    NodeLifecycle,
    Gate,
    Limits,
    FetchLimiter,
    FAST_LANE_PROVIDER,
    FrontDoor,
    HttpMount,
  ],
  exports: [RegistryEvents],
})
export class RegistryModule implements NestModule {
  constructor(private readonly http: HttpMount) {}

  static forRoot(settings: EmbeddedRegistrySettings = {}): DynamicModule {
    return RegistryModule.forRootAsync({ useFactory: () => settings });
  }

  static forRootAsync<Dependencies extends unknown[]>(
    options: RegistryModuleAsyncOptions<Dependencies>,
  ): DynamicModule {
    const providers: Provider[] = [
      {
        provide: Settings,
        useFactory: async (...dependencies: Dependencies) =>
          embeddedSettings(await options.useFactory(...dependencies)),
        inject: options.inject,
      },
      { provide: Hosting, useValue: new Hosting(true) },
      { provide: Log, useValue: Log.ofApp() },
    ];
    return { module: RegistryModule, global: true, imports: options.imports, providers };
  }

  configure(): void {
    this.http.mount();
  }
}
