import {
  type ConfigurableModuleAsyncOptions,
  ConfigurableModuleBuilder,
  type DynamicModule,
  Module,
} from '@nestjs/common';
import type { DiscoveryOptions } from '../options/discovery-options.js';
import { DiscoveryCoreModule } from './discovery-core.module.js';
import { DISCOVERY_OPTIONS } from './tokens.js';

/** What `useClass` and `useExisting` name. */
export interface DiscoveryOptionsFactory {
  createDiscoveryOptions(): DiscoveryOptions | Promise<DiscoveryOptions>;
}

export type DiscoveryAsyncOptions = ConfigurableModuleAsyncOptions<
  DiscoveryOptions,
  'createDiscoveryOptions'
>;

const { ConfigurableModuleClass: OptionsModule } = new ConfigurableModuleBuilder<DiscoveryOptions>({
  optionsInjectionToken: DISCOVERY_OPTIONS,
})
  .setFactoryMethodName('createDiscoveryOptions')
  .build();

/** Registers the app, and provides `DiscoveryClient` and `ServiceRegistry` to all its modules. */
@Module({ imports: [DiscoveryCoreModule] })
export class DiscoveryModule {
  static forRoot(options: DiscoveryOptions = {}): DynamicModule {
    return DiscoveryModule.forRootAsync({ useFactory: () => options });
  }

  static forRootAsync(options: DiscoveryAsyncOptions): DynamicModule {
    const { imports, providers } = OptionsModule.registerAsync(options);
    return { module: DiscoveryModule, global: true, imports, providers, exports: [DISCOVERY_OPTIONS] };
  }
}
