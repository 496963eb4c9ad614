import { leaseTerms } from '@rookery/protocol';
import type { Disconnect, Presence } from '../../apps/registry-server/src/presence/presence.js';
import { aRecord } from '../support/records.js';
import type { SimulatedCluster, SimulatedNode } from './simulated-cluster.js';

export const RENEWAL_MS = 10_000;
export const LEASE_MS = 30_000;

export interface Proxy {
  address: string;
  downUntil: number;
}

/** One process of an instance, which behaves as the Nest client does. Each request may go to another node. */
export class Holder {
  readonly key;
  state: 'running' | 'leaving' | 'gone' = 'running';
  connection:
    { node: SimulatedNode; presence: Presence; disconnect: Disconnect; openedAt: number } | undefined;
  private mustRegister = true;
  private beatAt = 0;
  private connectAt = 0;
  private failures = 0;
  private withdraw: (() => void) | undefined;

  constructor(
    app: string,
    id: string,
    holder: string,
    readonly proxy: Proxy | undefined,
    private readonly world: SimulatedCluster,
  ) {
    this.key = { app, id, holder };
  }

  tick() {
    const { connection, world } = this;
    if (connection && (!connection.node.isUp || connection.node.presence !== connection.presence))
      this.drop();
    if (this.state === 'leaving') return this.withdraw?.();
    if (this.state === 'gone') return;
    if (this.mustRegister) this.register();
    if (!this.mustRegister && !this.connection && world.now >= this.connectAt) this.connect();
    if (!this.mustRegister && world.now >= this.beatAt) this.beat();
  }

  /** As when the app asks for another service: the new stream opens before the old one closes. */
  replaceConnection() {
    const old = this.connection;
    if (!old || !this.connect()) return;
    this.world.deliver(old.node, () => old.disconnect(true));
    this.beatAt = this.world.now + 250;
  }

  /** The connection ends, as both ends see. */
  drop(wasLost = true) {
    const { connection, world } = this;
    if (!connection) return;
    this.connection = undefined;
    world.deliver(connection.node, () => connection.disconnect(wasLost));
    this.connectAt = this.beatAt = world.now + 250;
  }

  crash() {
    this.state = 'gone';
    this.drop();
  }

  /** Asks whether it is the last, and at its next turn cancels if it is. */
  leave() {
    const node = this.reach();
    if (!node) return;
    const { presence, registry } = node;
    const departure = presence.leave(this.key);
    this.state = 'leaving';
    const askedAt = this.world.now;
    this.withdraw = () => {
      if (this.world.now === askedAt) return;
      if (!presence.isHeldDespite(departure) && presence.cancel(this.key)) registry.cancel(this.key);
      this.crash();
    };
  }

  private register() {
    const node = this.reach();
    if (!node) return;
    const leaseInfo = leaseTerms(RENEWAL_MS / 1000, LEASE_MS / 1000);
    const { app, id } = this.key;
    node.registry.register(aRecord(app, id, { lastDirtyTimestamp: this.world.now, leaseInfo }));
    this.mustRegister = false;
    this.beatAt = this.world.now + RENEWAL_MS;
  }

  private beat() {
    const node = this.reach();
    this.beatAt = this.world.now + (node ? RENEWAL_MS : this.backoffMs());
    if (node?.registry.renew(this.key) === 'unregistered') this.mustRegister = true;
  }

  private connect() {
    const node = this.reach();
    if (!node) {
      this.connectAt = this.world.now + this.backoffMs();
      return false;
    }
    const { presence } = node;
    const disconnect = presence.hold(this.key, this.proxy?.address, 'confirmed', {
      show: (record) => {
        if (!record) this.beatAt = 0;
      },
      vacated: () => {},
      close: () => this.connection?.disconnect === disconnect && this.drop(false),
    });
    this.connection = { node, presence, disconnect, openedAt: this.world.now };
    this.failures = 0;
    return true;
  }

  private backoffMs() {
    return Math.min(250 * 2 ** this.failures++, 10_000) * (0.5 + this.world.random() / 2);
  }

  private reach() {
    const { world, proxy } = this;
    if (proxy && world.now < proxy.downUntil) return undefined;
    const nodes = world.nodes.filter(({ isAwake, isOpen }) => isAwake && isOpen);
    return nodes[Math.floor(world.random() * nodes.length)];
  }
}
