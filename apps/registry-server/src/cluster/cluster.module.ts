import { Module } from '@nestjs/common';
import { CoreModule } from '../core/core.module.js';
import { Log } from '../logging/log.js';
import { Availability } from '../node/availability.js';
import { ThisNode } from '../node/this-node.js';
import { Presence } from '../presence/presence.js';
import { PresenceModule } from '../presence/presence.module.js';
import { Clock } from '../registry/clock.js';
import { Registry } from '../registry/registry.js';
import { Settings } from '../settings/settings.js';
import { RegistryStartError } from '../settings/start-error.js';
import { ClusterMetrics } from './cluster-metrics.js';
import { Cluster } from './cluster.js';
import { ConfiguredPeers, hasPeers } from './peers/configured-peers.js';
import { PeerCluster } from './peers/peer-cluster.js';
import { PeerEndpoint } from './peers/peer-endpoint.js';
import { PeerController } from './peers/peer.controller.js';
import { SelfRegistration } from './self-registration.js';
import { SingleNode } from './single-node.js';

function createEndpoint(registry: Registry, presence: Presence, availability: Availability): PeerEndpoint {
  return new PeerEndpoint(registry, presence, () => availability.hasCopy);
}

async function createCluster(
  settings: Settings,
  registry: Registry,
  presence: Presence,
  endpoint: PeerEndpoint,
  node: ThisNode,
  clock: Clock,
  log: Log,
): Promise<Cluster> {
  const patienceMs =
    settings['eureka.server.registry-sync-retries'] * settings['eureka.server.registry-sync-retry-wait-ms'];
  if (settings['rookery.redis.url'] !== undefined) {
    if (hasPeers(settings)) {
      throw new RegistryStartError(
        'Both rookery.redis.url and peers are set. Nodes on Redis need no peers, so remove eureka.client.service-url and rookery.peers.dns-url',
      );
    }
    const { RedisCluster } = await import('./redis/redis-cluster.js');
    return new RedisCluster(settings, patienceMs, registry, presence, clock, log, () => node.name);
  }
  if (!hasPeers(settings)) return new SingleNode();
  return new PeerCluster(new ConfiguredPeers(settings, () => node.listening), patienceMs, {
    registry,
    presence,
    endpoint,
    clock,
    log,
    queueCapacity: settings['eureka.server.max-elements-in-peer-replication-pool'],
    repairIntervalMs: settings['rookery.peers.repair-interval-ms'],
  });
}

@Module({
  imports: [CoreModule, PresenceModule],
  controllers: [PeerController],
  providers: [
    ClusterMetrics,
    SelfRegistration,
    { provide: PeerEndpoint, useFactory: createEndpoint, inject: [Registry, Presence, Availability] },
    {
      provide: Cluster,
      useFactory: createCluster,
      inject: [Settings, Registry, Presence, PeerEndpoint, ThisNode, Clock, Log],
    },
  ],
  exports: [Cluster, SelfRegistration],
})
export class ClusterModule {}
