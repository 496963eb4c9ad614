import type { Clock } from '@rookery/support';
import { finalize, type Observable, type Subscription } from 'rxjs';
import type { InstanceFilter } from '../../balancing/picker.js';
import { pureFilter } from '../../balancing/service-pool.js';
import type { ServiceSnapshot } from '../../balancing/service-source.js';
import { bareHost, rpcPortOf, TCP_PORT_KEY } from '../../instances/rpc-ports.js';
import type { ServiceInstance } from '../../instances/service-instance.js';
import type { LaneContext } from '../../lanes/lane-context.js';
import { Connection, type TcpOptions } from './connection.js';

/** The longest that closing waits for an instance to read its last events. */
const CLOSING_MS = 5000;

const addresses = new WeakMap<ServiceInstance, string>();

/** The address is empty if the instance takes no TCP calls. Instances are immutable, so each is read once. */
export function addressOf(instance: ServiceInstance): string {
  let address = addresses.get(instance);
  if (address === undefined) {
    const port = rpcPortOf(instance, 'tcp');
    addresses.set(instance, (address = port ? `${instance.host}:${port}` : ''));
  }
  return address;
}

export interface PoolSetup {
  readonly clock: Clock;
  readonly lanes: LaneContext;
  readonly snapshots: Observable<ServiceSnapshot>;
  readonly options: TcpOptions;
  readonly connectTimeoutMs: number;
  readonly onConnection: (connection: Connection) => void;
}

/** A connection to each instance that has been called, for as long as it is listed. */
export class ConnectionPool {
  private readonly byAddress = new Map<string, Connection>();
  private subscription: Subscription | undefined;
  private firstList: Promise<void> | undefined;

  /** The service's instances, which are absent until the first list has come. */
  listed: readonly ServiceInstance[] | undefined;
  takesCalls: InstanceFilter = takesCallsAmong([]);
  /** Every connection that has yet to close, including the retired ones that still have calls. */
  readonly connections: Set<Connection> = new Set();

  constructor(private readonly setup: PoolSetup) {}

  /** Starts to follow the service, unless it already does. Gives a promise only while the first list is awaited. */
  followService(): Promise<void> | undefined {
    this.firstList ??= new Promise((resolve) => {
      this.subscription = this.setup.snapshots
        .pipe(finalize(resolve))
        .subscribe(({ instances }) => (this.setListed(instances), resolve()));
    });
    return this.listed ? undefined : this.firstList;
  }

  connectionTo(instance: ServiceInstance): Connection {
    const known = this.byAddress.get(addressOf(instance));
    // Calls in any lane will share the connection, so its events belong to none.
    return known?.takesCalls ? known : this.setup.lanes.run(undefined, () => this.open(instance));
  }

  async close(): Promise<void> {
    this.subscription?.unsubscribe();
    this.subscription = this.firstList = this.listed = undefined;
    for (const connection of this.connections) {
      connection.retire();
      connection.cutOffAfter(CLOSING_MS);
    }
    await Promise.all([...this.connections].map(({ closed }) => closed));
  }

  private open(instance: ServiceInstance): Connection {
    const { clock, options, connectTimeoutMs, onConnection } = this.setup;
    const address = addressOf(instance);
    const target = { host: bareHost(instance), port: rpcPortOf(instance, 'tcp') };
    const connection = new Connection(clock, { ...options, ...target }, connectTimeoutMs);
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

  private setListed(listed: readonly ServiceInstance[]): void {
    this.listed = listed;
    this.takesCalls = takesCallsAmong(listed);
    const kept = new Set(listed.map(addressOf));
    for (const [address, connection] of this.byAddress) if (!kept.has(address)) connection.retire();
  }
}

/** Beside an instance that names its TCP port, one that names none is likely to speak only HTTP. */
function takesCallsAmong(listed: readonly ServiceInstance[]): InstanceFilter {
  const namesPort = ({ metadata }: ServiceInstance): boolean => TCP_PORT_KEY in metadata;
  const isAnyNamed = listed.some((instance) => namesPort(instance) && addressOf(instance) !== '');
  return pureFilter((instance) => addressOf(instance) !== '' && (!isAnyNamed || namesPort(instance)));
}
