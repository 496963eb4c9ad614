import { Module } from '@nestjs/common';
import { AccessModule } from '../access/access.module.js';
import { ClientSightingsModule } from '../clients/client-sightings.module.js';
import { RegionsModule } from '../cluster/regions/regions.module.js';
import { CoreModule } from '../core/core.module.js';
import { Availability } from '../node/availability.js';
import { LocalCopy } from '../node/local-copy.js';
import { Metrics } from '../node/metrics.js';
import { Timers } from '../node/timers.js';
import { PresenceModule } from '../presence/presence.module.js';
import { Registry } from '../registry/registry.js';
import { RulesModule } from '../rules/rules.module.js';
import { TrafficRulesModule } from '../traffic/traffic-rules.module.js';
import { RuleFeed } from './rule-feed.js';
import { SteeringController } from './steering.controller.js';
import { WatchHub } from './watch-hub.js';
import { WatchController } from './watch.controller.js';
import { WatchSettings } from './watch.settings.js';

/** At a hundred changes a second this covers far more than a reconnect takes. */
const HISTORY_SIZE = 4096;

function createWatchHub(
  registry: Registry,
  settings: WatchSettings,
  timers: Timers,
  copy: LocalCopy,
  rules: RuleFeed,
): WatchHub {
  const keepAliveMs = settings['rookery.watch.keep-alive-ms'];
  const hub = new WatchHub(registry, {
    epoch: registry.hlc.node,
    isPartial: () => copy.isPartial,
    rules,
    historySize: HISTORY_SIZE,
    maxBufferBytes: settings['rookery.limits.watcher-buffer-bytes'],
    maxTotalBufferBytes: settings['rookery.limits.total-watcher-buffer-bytes'],
    keepAliveMs,
  });
  timers.every('watch keep-alives', keepAliveMs, () => hub.ping());
  return hub;
}

@Module({
  imports: [
    ClientSightingsModule,
    CoreModule,
    AccessModule,
    PresenceModule,
    RegionsModule,
    RulesModule,
    TrafficRulesModule,
  ],
  controllers: [WatchController, SteeringController],
  providers: [
    RuleFeed,
    {
      provide: WatchHub,
      useFactory: createWatchHub,
      inject: [Registry, WatchSettings, Timers, LocalCopy, RuleFeed],
    },
  ],
  exports: [WatchHub],
})
export class WatchModule {
  constructor(hub: WatchHub, availability: Availability, metrics: Metrics) {
    availability.phases.subscribe((phase) => {
      if (phase === 'stopping') hub.closeAll();
    });
    metrics.gauge('rookery_watchers', 'Open change streams.', () => hub.size);
    metrics.gauge(
      'rookery_watcher_buffer_bytes',
      'Memory that waits for watchers to read.',
      () => hub.bufferedBytes,
    );
  }
}
