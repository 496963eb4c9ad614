import { Module } from '@nestjs/common';
import { CoreModule } from '../core/core.module.js';
import { Log } from '../logging/log.js';
import { LocalCopy } from '../node/local-copy.js';
import { Metrics, type Sample } from '../node/metrics.js';
import { ThisNode } from '../node/this-node.js';
import { Clock } from '../registry/clock.js';
import { Registry } from '../registry/registry.js';
import { backEndOf } from './back-end.js';
import { Bulletins } from './bulletins.js';
import { Cluster, type ClusterMember } from './cluster.js';
import { ClusterSettings } from './cluster.settings.js';
import { ConfiguredPeers } from './peers/configured-peers.js';
import { PeerCluster } from './peers/peer-cluster.js';
import { PeerEndpoint } from './peers/peer-endpoint.js';
import { PeerController } from './peers/peer.controller.js';
import { SelfRegistration } from './self-registration.js';
import { SingleNode } from './single-node.js';

async function createCluster(
  settings: ClusterSettings,
  registry: Registry,
  bulletins: Bulletins,
  copy: LocalCopy,
  endpoint: PeerEndpoint,
  node: ThisNode,
  clock: Clock,
  log: Log,
): Promise<Cluster> {
  const syncTimeoutMs =
    settings['eureka.server.registry-sync-retries'] * settings['eureka.server.registry-sync-retry-wait-ms'];
  const context = { registry, bulletins, copy, clock, log, syncTimeoutMs };
  const backEnd = backEndOf(settings);
  if (backEnd === 'redis') {
    const { RedisCluster } = await import('./redis/redis-cluster.js');
    return new RedisCluster(settings, context, () => node.name);
  }
  if (backEnd === 'none') return new SingleNode();
  return new PeerCluster(new ConfiguredPeers(settings, () => node.listening), {
    ...context,
    endpoint,
    queueCapacity: settings['eureka.server.max-elements-in-peer-replication-pool'],
    repairIntervalMs: settings['rookery.peers.repair-interval-ms'],
  });
}

@Module({
  imports: [CoreModule],
  controllers: [PeerController],
  providers: [
    Bulletins,
    SelfRegistration,
    PeerEndpoint,
    {
      provide: Cluster,
      useFactory: createCluster,
      inject: [ClusterSettings, Registry, Bulletins, LocalCopy, PeerEndpoint, ThisNode, Clock, Log],
    },
  ],
  exports: [Bulletins, Cluster, SelfRegistration],
})
export class ClusterModule {
  constructor(cluster: Cluster, metrics: Metrics) {
    const perPeer = (read: (peer: ClusterMember) => number | boolean) => (): Sample[] =>
      cluster.status.members
        .filter(({ isSelf }) => !isSelf)
        .map((peer) => ({ value: Number(read(peer)), labels: { peer: peer.name } }));
    const reachability = perPeer(({ isReachable }) => isReachable);

    metrics.gauge(
      'rookery_cluster_healthy',
      'Whether this node can share its state with all others.',
      () => cluster.status.problem === undefined,
    );
    metrics.add('gauge', 'rookery_peer_reachable', 'Whether the peer answers.', reachability);
    metrics.add(
      'gauge',
      'rookery_peer_backlog',
      'Changes and renewals that wait to be sent to the peer.',
      perPeer(({ backlog }) => backlog),
    );
  }
}
