import type { Observable, Subscription } from 'rxjs';
import { bareHost, rpcPortOf } from '../../instances/rpc-ports.js';
import type { ServiceInstance } from '../../instances/service-instance.js';
import { Connection, type TcpOptions } from './connection.js';

const addresses = new WeakMap<ServiceInstance, string>();

/** Empty if the instance takes no TCP calls. Instances are immutable, so each is read once. */
export function addressOf(instance: ServiceInstance): string {
  let address = addresses.get(instance);
  if (address === undefined) {
    const port = rpcPortOf(instance, 'tcp');
    addresses.set(instance, (address = port ? `${instance.host}:${port}` : ''));
  }
  return address;
}

export interface PoolSetup {
  readonly instances: Observable<ServiceInstance[]>;
  readonly options: TcpOptions;
  readonly connectTimeoutMs: number;
  readonly onConnection: (connection: Connection) => void;
}

/** A connection to each instance that has been called, for as long as it is listed. */
export class ConnectionPool {
  private readonly byAddress = new Map<string, Connection>();
  private following: Subscription | undefined;

  /** With those that are retired, and still have calls. */
  readonly connections: Set<Connection> = new Set();

  constructor(private readonly setup: PoolSetup) {}

  connectionTo(instance: ServiceInstance): Connection {
    this.following ??= this.setup.instances.subscribe((listed) => this.retireAllBut(listed));
    const known = this.byAddress.get(addressOf(instance));
    return known?.takesCalls ? known : this.open(instance);
  }

  async close(): Promise<void> {
    this.following?.unsubscribe();
    this.following = undefined;
    for (const connection of this.connections) connection.retire();
    await Promise.all([...this.connections].map(({ closed }) => closed));
  }

  private open(instance: ServiceInstance): Connection {
    const { options, connectTimeoutMs, onConnection } = this.setup;
    const address = addressOf(instance);
    const target = { host: bareHost(instance), port: rpcPortOf(instance, 'tcp') };
    const connection = new Connection({ ...options, ...target }, connectTimeoutMs);
    this.byAddress.get(address)?.retire();
    this.byAddress.set(address, connection);
    this.connections.add(connection);
    void connection.closed.then(() => {
      this.connections.delete(connection);
      if (this.byAddress.get(address) === connection) this.byAddress.delete(address);
    });
    onConnection(connection);
    return connection;
  }

  private retireAllBut(listed: readonly ServiceInstance[]): void {
    const kept = new Set(listed.map(addressOf));
    for (const [address, connection] of this.byAddress) if (!kept.has(address)) connection.retire();
  }
}
