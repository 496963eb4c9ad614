import { randomBytes } from 'node:crypto';
import { Module } from '@nestjs/common';
import { Timers } from '../node/timers.js';
import { Clock } from '../registry/clock.js';
import { Evictor } from '../registry/evictor.js';
import { TICK_MS } from '../registry/lease-clock.js';
import { Registry } from '../registry/registry.js';
import { SelfPreservation } from '../registry/self-preservation.js';
import { CoreMetrics } from './core-metrics.js';
import { CoreSettings } from './core.settings.js';

function createSelfPreservation(settings: CoreSettings): SelfPreservation {
  return new SelfPreservation({
    enabled: settings['eureka.server.enable-self-preservation'],
    threshold: settings['eureka.server.renewal-percent-threshold'],
    minSilentInstances: settings['rookery.self-preservation.min-silent-instances'],
    maxDurationMs: settings['rookery.self-preservation.max-duration-ms'],
    registryApp: settings['spring.application.name'].toUpperCase(),
  });
}

function createEvictor(
  registry: Registry,
  preservation: SelfPreservation,
  settings: CoreSettings,
  timers: Timers,
): Evictor {
  const intervalMs = settings['eureka.server.eviction-interval-timer-in-ms'];
  const evictor = new Evictor(registry, preservation, Math.random, intervalMs);
  timers.every('leases', Math.min(TICK_MS, intervalMs), () => evictor.tick());
  return evictor;
}

/** Gives the core in `registry/`, which knows nothing of Nest, its clock, its settings and its ticks. */
@Module({
  providers: [
    CoreMetrics,
    {
      provide: Registry,
      useFactory: (clock: Clock): Registry => new Registry(clock, randomBytes(6).toString('hex')),
      inject: [Clock],
    },
    { provide: SelfPreservation, useFactory: createSelfPreservation, inject: [CoreSettings] },
    {
      provide: Evictor,
      useFactory: createEvictor,
      inject: [Registry, SelfPreservation, CoreSettings, Timers],
    },
  ],
  exports: [Registry, SelfPreservation, Evictor],
})
export class CoreModule {}
