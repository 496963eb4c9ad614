import type { Provider } from '@nestjs/common';
import { Registry } from '../registry/registry.js';
import { Availability } from '../runtime/availability.js';
import { Timers } from '../runtime/timers.js';
import { Settings } from '../settings/settings.js';
import { WatchHub } from './watch-hub.js';
import { WatchRoute } from './watch-route.js';

/** At a hundred changes a second this covers far more than a reconnect takes. */
const HISTORY_SIZE = 4096;

function createWatchHub(
  registry: Registry,
  settings: Settings,
  timers: Timers,
  availability: Availability,
): WatchHub {
  const keepAliveMs = settings['rookery.watch.keep-alive-ms'];
  const hub = new WatchHub(registry, {
    epoch: registry.stamps.node,
    historySize: HISTORY_SIZE,
    maxBufferBytes: settings['rookery.limits.watcher-buffer-bytes'],
    keepAliveMs,
  });
  timers.every('watch keep-alives', keepAliveMs, () => hub.ping());
  availability.phases.subscribe((phase) => {
    if (phase === 'stopping') hub.closeAll();
  });
  return hub;
}

export const WATCH_PROVIDERS: Provider[] = [
  WatchRoute,
  { provide: WatchHub, useFactory: createWatchHub, inject: [Registry, Settings, Timers, Availability] },
];
