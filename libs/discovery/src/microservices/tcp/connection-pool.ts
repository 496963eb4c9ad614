import { finalize, type Observable, type Subscription } from 'rxjs';
import { bareHost, rpcPortOf, TCP_PORT_KEY } from '../../instances/rpc-ports.js';
import type { ServiceInstance } from '../../instances/service-instance.js';
import { Connection, type TcpOptions } from './connection.js';

/** The longest that closing waits for an instance to read its last events. */
const CLOSING_MS = 5000;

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
  private heard: Promise<void> | undefined;
  private isPortNamed = false;

  /** Absent until it has heard. */
  listed: readonly ServiceInstance[] | undefined;
  /** With those that are retired, and still have calls. */
  readonly connections: Set<Connection> = new Set();

  constructor(private readonly setup: PoolSetup) {}

  /** Resolves once it has heard of the service. */
  follow(): Promise<void> {
    return (this.heard ??= new Promise((resolve) => {
      this.following = this.setup.instances
        .pipe(finalize(resolve))
        .subscribe((listed) => (this.hear(listed), resolve()));
    }));
  }

  /** Beside one that names its TCP port, an instance that names none is likely to speak only HTTP. */
  takesCalls(instance: ServiceInstance): boolean {
    return addressOf(instance) !== '' && (!this.isPortNamed || namesPort(instance));
  }

  connectionTo(instance: ServiceInstance): Connection {
    const known = this.byAddress.get(addressOf(instance));
    return known?.takesCalls ? known : this.open(instance);
  }

  async close(): Promise<void> {
    this.following?.unsubscribe();
    this.following = this.heard = this.listed = undefined;
    for (const connection of this.connections) {
      connection.retire();
      connection.cutOffAfter(CLOSING_MS);
    }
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

  private hear(listed: readonly ServiceInstance[]): void {
    this.listed = listed;
    this.isPortNamed = listed.some((instance) => namesPort(instance) && addressOf(instance) !== '');
    const kept = new Set(listed.map(addressOf));
    for (const [address, connection] of this.byAddress) if (!kept.has(address)) connection.retire();
  }
}

function namesPort({ metadata }: ServiceInstance): boolean {
  return TCP_PORT_KEY in metadata;
}
