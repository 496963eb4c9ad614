import { type DynamicModule, Module, type ValueProvider } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { Log } from '../logging/log.js';
import { Clock } from '../registry/clock.js';
import { Availability } from './availability.js';
import { Hosting } from './hosting.js';
import { LocalCopy } from './local-copy.js';
import { Metrics } from './metrics.js';
import { ThisNode } from './this-node.js';
import { Timers } from './timers.js';

const systemClock: Clock = { monotonicMs: () => performance.now(), wallMs: () => Date.now() };

/** Provides what every feature may inject without an import: settings, the log, metrics, time and the node's state. */
@Module({
  providers: [{ provide: Clock, useValue: systemClock }, Timers, Metrics, Availability, LocalCopy, ThisNode],
  exports: [Clock, Timers, Metrics, Availability, LocalCopy, ThisNode],
})
export class NodeModule {
  /** `settings` has a provider for each feature's class. `host` belongs to the app that embeds the registry, if any. */
  static forRoot(
    settings: readonly ValueProvider[],
    log: Log,
    host: HttpAdapterHost | undefined,
  ): DynamicModule {
    return {
      module: NodeModule,
      global: true,
      providers: [
        ...settings,
        { provide: Log, useValue: log },
        {
          provide: Hosting,
          useFactory: (own: HttpAdapterHost) => new Hosting(host ?? own, host !== undefined),
          inject: [HttpAdapterHost],
        },
      ],
      exports: [...settings, Log, Hosting],
    };
  }
}
