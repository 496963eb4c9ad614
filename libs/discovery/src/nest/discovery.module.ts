import {
  type ConfigurableModuleAsyncOptions,
  ConfigurableModuleBuilder,
  type DynamicModule,
  Module,
} from '@nestjs/common';
import type { DiscoveryOptions, DiscoveryOptionsInput } from '../config/discovery-options.js';
import { DiscoveryCoreModule } from './discovery-core.module.js';
import { DISCOVERY_OPTIONS } from './tokens.js';

/** What `useClass` and `useExisting` name. */
export interface DiscoveryOptionsFactory<Options extends DiscoveryOptionsInput = DiscoveryOptions> {
  createDiscoveryOptions(): Options | Promise<Options>;
}

export type DiscoveryAsyncOptions<Options extends DiscoveryOptionsInput = DiscoveryOptions> =
  ConfigurableModuleAsyncOptions<Options, 'createDiscoveryOptions'>;

const { ConfigurableModuleClass: OptionsModule } = new ConfigurableModuleBuilder<DiscoveryOptionsInput>({
  optionsInjectionToken: DISCOVERY_OPTIONS,
})
  .setFactoryMethodName('createDiscoveryOptions')
  .build();

/** Registers the app, and provides `DiscoveryClient` and `ServiceRegistry` to all its modules. */
@Module({ imports: [DiscoveryCoreModule] })
export class DiscoveryModule {
  static forRoot(options: DiscoveryOptionsInput = {}): DynamicModule {
    return DiscoveryModule.forRootAsync({ useFactory: () => options });
  }

  static forRootAsync(options: DiscoveryAsyncOptions<DiscoveryOptionsInput>): DynamicModule {
    const { imports, providers } = OptionsModule.registerAsync(options);
    return { module: DiscoveryModule, global: true, imports, providers, exports: [DISCOVERY_OPTIONS] };
  }
}
