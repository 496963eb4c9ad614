import { Module } from '@nestjs/common';
import { merge } from 'rxjs';
import { AccessModule } from '../access/access.module.js';
import { ClientSightingsModule } from '../clients/client-sightings.module.js';
import { ClusterModule } from '../cluster/cluster.module.js';
import { Regions } from '../cluster/regions/regions.js';
import { RegionsModule } from '../cluster/regions/regions.module.js';
import type { RemoteRegion } from '../cluster/regions/remote-region.js';
import { CoreModule } from '../core/core.module.js';
import { Timers } from '../node/timers.js';
import { PresenceModule } from '../presence/presence.module.js';
import { Clock } from '../registry/clock.js';
import { Registry } from '../registry/registry.js';
import { StorageModule } from '../storage/storage.module.js';
import { BatchesController } from './batches.controller.js';
import { CacheBudget } from './cache/cache-budget.js';
import { ReadOnlyTier } from './cache/read-only-tier.js';
import { ReadWriteTier } from './cache/read-write-tier.js';
import type { Source } from './cache/resources.js';
import { ResponseCache } from './cache/response-cache.js';
import { DeltaLog } from './delta-log.js';
import { EurekaApiSettings } from './eureka-api.settings.js';
import { FetchLimiter } from './fetch-limiter.js';
import { HeartbeatConnections } from './heartbeat-connections.js';
import { HeartbeatController } from './heartbeat.controller.js';
import { Heartbeats } from './heartbeats.js';
import { InstanceController } from './instance.controller.js';
import { LateWrites } from './late-writes.js';
import { ListingController } from './listing.controller.js';
import { RegistrationController } from './registration.controller.js';
import { StatusController } from './status.controller.js';
import { UnsentListings } from './unsent-listings.js';

const UPKEEP_INTERVAL_MS = 1000;

function createCacheBudget(registry: Registry, regions: Regions): CacheBudget {
  return new CacheBudget(merge(registry.changes, ...regions.all.map(({ changes }) => changes)));
}

function createResponseCache(
  registry: Registry,
  clock: Clock,
  settings: EurekaApiSettings,
  timers: Timers,
  regions: Regions,
  budget: CacheBudget,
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
  const readWrite = new ReadWriteTier(registry, local, remote, clock, lifetimeMs, budget);
  const cache = settings['eureka.server.use-read-only-response-cache']
    ? new ReadOnlyTier(readWrite, clock, updateIntervalMs, budget)
    : readWrite;

  timers.every('cache upkeep', Math.min(UPKEEP_INTERVAL_MS, updateIntervalMs), () => {
    for (const { deltaLog } of [local, ...remote.values()]) deltaLog.prune();
    cache.expire();
  });
  return cache;
}

@Module({
  imports: [
    ClientSightingsModule,
    CoreModule,
    AccessModule,
    ClusterModule,
    PresenceModule,
    RegionsModule,
    StorageModule,
  ],
  controllers: [
    ListingController,
    HeartbeatController,
    RegistrationController,
    InstanceController,
    StatusController,
    BatchesController,
  ],
  providers: [
    HeartbeatConnections,
    Heartbeats,
    LateWrites,
    FetchLimiter,
    UnsentListings,
    { provide: CacheBudget, useFactory: createCacheBudget, inject: [Registry, Regions] },
    {
      provide: ResponseCache,
      useFactory: createResponseCache,
      inject: [Registry, Clock, EurekaApiSettings, Timers, Regions, CacheBudget],
    },
  ],
  exports: [HeartbeatConnections],
})
export class EurekaApiModule {}
