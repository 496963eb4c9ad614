import { Injectable } from '@nestjs/common';
import { Cluster } from '../cluster/cluster.js';
import { VERSION } from '../common/version.js';
import { Availability } from '../node/availability.js';
import { ThisNode } from '../node/this-node.js';
import { Presence } from '../presence/presence.js';
import { Registry } from '../registry/registry.js';
import { SelfPreservation } from '../registry/self-preservation.js';
import { Storage } from '../storage/storage.js';
import { WatchHub } from '../watch/watch-hub.js';
import type { NodeStatus } from './node-status.js';

@Injectable()
export class StatusReader {
  constructor(
    private readonly registry: Registry,
    private readonly selfPreservation: SelfPreservation,
    private readonly availability: Availability,
    private readonly node: ThisNode,
    private readonly hub: WatchHub,
    private readonly presence: Presence,
    private readonly cluster: Cluster,
    private readonly storage: Storage,
  ) {}

  read(): NodeStatus {
    const { policy, census, isActive } = this.selfPreservation;
    return {
      version: VERSION,
      phase: this.availability.phase,
      uptimeSeconds: Math.floor(this.node.uptimeMs / 1000),
      instances: this.registry.instances.copyCounts().byStatus,
      watchers: this.hub.size,
      holders: this.presence.holderCount,
      selfPreservation: {
        enabled: policy.enabled,
        active: isActive,
        silentInstances: census.silentInstances,
        expectedRenewalsPerMinute: census.expectedRenewals,
        receivedRenewalsPerMinute: census.receivedRenewals,
        thresholdPerMinute: policy.threshold * census.expectedRenewals,
      },
      cluster: this.cluster.status,
      storage: { problem: this.storage.problem },
    };
  }
}
