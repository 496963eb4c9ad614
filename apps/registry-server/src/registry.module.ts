import { type DynamicModule, type FactoryProvider, Module, type NestModule } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { EmbeddedRegistry } from './embedded-registry.js';
import { type EmbeddedRegistrySettings, embeddedSettings } from './given-settings.js';
import { HttpMount } from './http/http-mount.js';
import { RegistryEvents } from './monitoring/registry-events.js';

export interface RegistryModuleAsyncOptions<Dependencies extends unknown[]> {
  readonly imports?: DynamicModule['imports'];
  readonly inject?: FactoryProvider['inject'];
  readonly useFactory: (
    ...dependencies: Dependencies
  ) => EmbeddedRegistrySettings | Promise<EmbeddedRegistrySettings>;
}

/** Provides the host app with a part of the registry's own app. */
function fromRegistry(token: FactoryProvider['provide']): FactoryProvider {
  const useFactory = ({ app }: EmbeddedRegistry): object => app.get(token);
  return { provide: token, useFactory, inject: [EmbeddedRegistry] };
}

/** Serves the registry under `/eureka` of the app that imports it, and provides `RegistryEvents`. */
@Module({ providers: [fromRegistry(HttpMount), fromRegistry(RegistryEvents)], exports: [RegistryEvents] })
export class RegistryModule implements NestModule {
  constructor(private readonly http: HttpMount) {}

  static forRoot(settings: EmbeddedRegistrySettings = {}): DynamicModule {
    return RegistryModule.forRootAsync({ useFactory: () => settings });
  }

  static forRootAsync<Dependencies extends unknown[]>(
    options: RegistryModuleAsyncOptions<Dependencies>,
  ): DynamicModule {
    const registry: FactoryProvider = {
      provide: EmbeddedRegistry,
      useFactory: async (host: HttpAdapterHost, ...dependencies: Dependencies) =>
        EmbeddedRegistry.create(embeddedSettings(await options.useFactory(...dependencies)), host),
      inject: [HttpAdapterHost, ...(options.inject ?? [])],
    };
    return { module: RegistryModule, global: true, imports: options.imports, providers: [registry] };
  }

  configure(): void {
    this.http.mount();
  }
}
