import { type DynamicModule, Module } from '@nestjs/common';
import type { OrStrings } from '../options/or-strings.js';
import type { EnableDiscoveryClientOptions } from '../registration/registration-options.js';
import { DiscoveryCoreModule } from './discovery-core.module.js';
import { ENABLING_OPTIONS } from './tokens.js';

@Module({ imports: [DiscoveryCoreModule] })
class EnabledDiscoveryModule {}

/** Turns discovery on for the app whose module it decorates. `DiscoveryModule.forRoot` may add options. */
export function EnableDiscoveryClient(options: OrStrings<EnableDiscoveryClientOptions> = {}): ClassDecorator {
  const enabled: DynamicModule = {
    module: EnabledDiscoveryModule,
    global: true,
    providers: [{ provide: ENABLING_OPTIONS, useValue: options }],
    exports: [ENABLING_OPTIONS],
  };
  return (target) => {
    const addImport = (): void => {
      const imports: unknown[] = Reflect.getMetadata('imports', target) ?? [];
      if (!imports.includes(enabled)) Reflect.defineMetadata('imports', [...imports, enabled], target);
    };
    addImport();
    // A `@Module` written above this decorator runs after it, and replaces the imports.
    queueMicrotask(addImport);
  };
}
