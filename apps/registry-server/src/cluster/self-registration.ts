import { Injectable } from '@nestjs/common';
import { NODE_MARK } from '@rookery/protocol';
import { ThisNode } from '../node/this-node.js';
import { DIRECT } from '../registry/change.js';
import { type InstanceKey, keyOf } from '../registry/entry.js';
import type { NodeAddress } from '../registry/node-records.js';
import { Registry } from '../registry/registry.js';
import { SelfPreservation } from '../registry/self-preservation.js';
import { Cluster, type ClusterMember } from './cluster.js';
import { ClusterSettings } from './cluster.settings.js';

/** Registers this node as an instance, as Eureka calls a peer available only if it is registered under Eureka's app. */
@Injectable()
export class SelfRegistration {
  private key: InstanceKey | undefined;

  constructor(
    private readonly registry: Registry,
    private readonly node: ThisNode,
    private readonly cluster: Cluster,
    private readonly settings: ClusterSettings,
    private readonly preservation: SelfPreservation,
  ) {}

  /** Registers, renews or cancels, whichever is due. Also tells self-preservation the other nodes' addresses. */
  refresh(): void {
    this.preservation.nodes.expectAt(this.cluster.status.members.flatMap(addressOf));
    if (!(this.settings['eureka.client.register-with-eureka'] ?? this.hasEurekaPeer())) {
      this.cancel();
      return;
    }
    if (this.key) this.registry.restoreMark(this.key, NODE_MARK);
    const entry = this.key && this.registry.find(this.key);
    if (entry && this.registry.replication.silentMsOf(entry) < entry.lease.intervalMs / 2) return;
    if (this.key && this.registry.renew(this.key) !== 'unregistered') return;
    const record = this.node.record();
    this.registry.register(record, DIRECT, NODE_MARK);
    this.key = keyOf({ record });
  }

  cancel(): void {
    if (this.key) this.registry.cancel(this.key);
    this.key = undefined;
  }

  private hasEurekaPeer(): boolean {
    return this.cluster.status.members.some(({ kind }) => kind === 'eureka');
  }
}

/** A member's name is a URL, or a host and a port. */
function addressOf({ name }: ClusterMember): NodeAddress[] {
  const text = name.includes('://') ? name : `http://${name}`;
  if (!URL.canParse(text)) return [];
  const { hostname, port, protocol } = new URL(text);
  return [
    { host: hostname.replace(/^\[|\]$/g, ''), port: Number(port || (protocol === 'https:' ? 443 : 80)) },
  ];
}
