import type { Provider, Type } from '@nestjs/common';
import { Regions } from '../cluster/regions/regions.js';
import type { RemoteRegion } from '../cluster/regions/remote-region.js';
import { Clock } from '../registry/clock.js';
import { Registry } from '../registry/registry.js';
import { Timers } from '../runtime/timers.js';
import { Settings } from '../settings/settings.js';
import { ReadOnlyTier } from './cache/read-only-tier.js';
import { ReadWriteTier } from './cache/read-write-tier.js';
import type { Source } from './cache/resources.js';
import { ResponseCache } from './cache/response-cache.js';
import { DeltaLog } from './delta-log.js';
import { HeartbeatRoute } from './heartbeat-route.js';
import { Heartbeats } from './heartbeats.js';
import { InstanceController } from './instance.controller.js';
import { ListingRoutes } from './listing-routes.js';
import { RegistrationRoute } from './registration-route.js';
import { StatusController } from './status.controller.js';

const UPKEEP_INTERVAL_MS = 1000;

function createResponseCache(
  registry: Registry,
  clock: Clock,
  settings: Settings,
  timers: Timers,
  regions: Regions,
): ResponseCache {
  const retentionMs = settings['eureka.server.retention-time-in-m-s-in-delta-queue'];
  const sourceOf = ({ instances, changes }: Registry | RemoteRegion): Source => ({
    instances,
    deltaLog: new DeltaLog(changes, clock, retentionMs),
  });
  const local = sourceOf(registry);
  const remote = new Map(regions.all.map((region) => [region.name, sourceOf(region)]));
  const lifetimeMs = settings['eureka.server.response-cache-auto-expiration-in-seconds'] * 1000;
  const updateIntervalMs = settings['eureka.server.response-cache-update-interval-ms'];
  const readWrite = new ReadWriteTier(registry, local, remote, clock, lifetimeMs);
  const cache = settings['eureka.server.use-read-only-response-cache']
    ? new ReadOnlyTier(readWrite, clock, updateIntervalMs)
    : readWrite;

  timers.every('cache upkeep', Math.min(UPKEEP_INTERVAL_MS, updateIntervalMs), () => {
    for (const { deltaLog } of [local, ...remote.values()]) deltaLog.prune();
    cache.expire();
  });
  return cache;
}

export const EUREKA_API_CONTROLLERS: Type[] = [InstanceController, StatusController];

export const EUREKA_API_PROVIDERS: Provider[] = [
  Heartbeats,
  HeartbeatRoute,
  RegistrationRoute,
  ListingRoutes,
  {
    provide: ResponseCache,
    useFactory: createResponseCache,
    inject: [Registry, Clock, Settings, Timers, Regions],
  },
];
