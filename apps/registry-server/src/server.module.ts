import { type DynamicModule, Module, type Type, type ValueProvider } from '@nestjs/common';
import type { HttpAdapterHost } from '@nestjs/core';
import { type Feature, FEATURES, type Settings } from './features.js';
import type { Log } from './logging/log.js';
import { NodeLifecycle } from './node-lifecycle.js';
import { NodeModule } from './node/node.module.js';

/** The root module of a registry, wherever it runs. It imports the features that are on. */
@Module({ providers: [NodeLifecycle] })
export class ServerModule {
  /** `host` belongs to the app that embeds the registry. Without one, the registry has a server of its own. */
  static async forRoot(settings: Settings, log: Log, host?: HttpAdapterHost): Promise<DynamicModule> {
    const modules: Type[] = [];
    const values: ValueProvider[] = [];
    for (const feature of FEATURES as readonly Feature[]) {
      if (feature.settings) values.push({ provide: feature.settings, useValue: settings });
      const isOn = feature.isOn?.(settings, host !== undefined) ?? true;
      if (isOn && feature.load) modules.push(...Object.values(await feature.load()));
    }
    return { module: ServerModule, imports: [...modules, NodeModule.forRoot(values, log, host)] };
  }
}
