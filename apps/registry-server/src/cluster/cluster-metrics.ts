import { Injectable } from '@nestjs/common';
import { Metrics, type Sample } from '../node/metrics.js';
import { Cluster, type ClusterMember } from './cluster.js';

@Injectable()
export class ClusterMetrics {
  constructor(metrics: Metrics, cluster: Cluster) {
    const perPeer = (read: (peer: ClusterMember) => number | boolean): Sample[] =>
      cluster.status.members
        .filter(({ isSelf }) => !isSelf)
        .map((peer) => ({ value: Number(read(peer)), labels: { peer: peer.name } }));

    metrics.gauge(
      'rookery_cluster_healthy',
      'Whether this node can share its state with all others.',
      () => cluster.status.problem === undefined,
    );
    metrics.add('gauge', 'rookery_peer_reachable', 'Whether the peer answers.', () =>
      perPeer(({ isReachable }) => isReachable),
    );
    metrics.add(
      'gauge',
      'rookery_peer_backlog',
      'Changes and renewals that wait to be sent to the peer.',
      () => perPeer(({ backlog }) => backlog),
    );
  }
}
