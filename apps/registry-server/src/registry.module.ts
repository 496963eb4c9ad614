import {
  type Abstract,
  type DynamicModule,
  type FactoryProvider,
  Module,
  type NestModule,
  type Provider,
  type Type,
} from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { EmbeddedRegistry } from './embedded-registry.js';
import { HttpMount } from './http/http-mount.js';
import { RegistryEvents } from './monitoring/registry-events.js';
import { type EmbeddedRegistrySettings, embeddedSettings } from './settings/given-settings.js';

export interface RegistryModuleAsyncOptions<Dependencies extends unknown[]> {
  readonly imports?: DynamicModule['imports'];
  readonly inject?: FactoryProvider['inject'];
  readonly useFactory: (
    ...dependencies: Dependencies
  ) => EmbeddedRegistrySettings | Promise<EmbeddedRegistrySettings>;
}

function fromRegistry<Part>(token: Type<Part> | Abstract<Part>): Provider {
  return {
    provide: token,
    useFactory: ({ app }: EmbeddedRegistry) => app.get<Part>(token),
    inject: [EmbeddedRegistry],
  };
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
    const registry: Provider = {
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
