import { setTimeout as delay, setImmediate } from 'node:timers/promises';
import { ClientProxy, type ReadPacket, type WritePacket } from '@nestjs/microservices';
import type { Observable } from 'rxjs';
import type { LoadBalancer } from '../../balancing/load-balancer.js';
import { callRules } from '../../http/call-rules.js';
import type { ServiceInstance } from '../../instances/service-instance.js';
import type { TcpSettings } from '../client-settings.js';
import { type Connection, connectionClosed } from './connection.js';
import { ConnectionPool } from './connection-pool.js';
import { type Route, TcpCall } from './tcp-call.js';

/** How long `close()` waits for running calls, such as an event that was emitted in a shutdown hook. */
const CLOSING_MS = 1000;
const CHECK_MS = 5;

type Listener = (...args: unknown[]) => void;

interface Setup {
  readonly settings: TcpSettings;
  readonly balancer: LoadBalancer;
  readonly instances: Observable<ServiceInstance[]>;
}

/** A `ClientProxy` over all of a service's instances. Like Nest's, it connects again if it is used after `close()`. */
export class BalancedClient extends ClientProxy {
  private readonly route: Route;
  private readonly listeners: [event: string, listener: Listener][] = [];

  constructor({ settings, balancer, instances }: Setup) {
    super();
    const { service, metadata, key, options = {}, ...limits } = settings;
    const { timeoutMs, connectTimeoutMs } = callRules(limits as object);
    const onConnection = (connection: Connection): void => this.follow(connection);
    this.route = {
      service,
      balancer,
      metadata,
      timeoutMs,
      keyOf: ({ data, pattern }) => key?.(data as never, pattern as never),
      pool: new ConnectionPool({ instances, options, connectTimeoutMs, onConnection }),
      running: new Set(),
    };
  }

  /** Each call connects to the instance that it has chosen, so an app can start while the service is down. */
  async connect(): Promise<void> {}

  async close(): Promise<void> {
    const { running, pool } = this.route;
    const endsAt = performance.now() + CLOSING_MS;
    // Nest hands a call over some microtasks after `emit`.
    await setImmediate();
    while (running.size > 0 && performance.now() < endsAt) await delay(CHECK_MS);
    for (const call of [...running]) call.fail(connectionClosed());
    await pool.close();
  }

  /** Listens to the socket of every connection. */
  override on(event: string, listener: Listener): void {
    this.listeners.push([event, listener]);
    for (const { netSocket } of this.route.pool.connections) netSocket.on(event, listener);
  }

  unwrap<Unwrapped>(): Unwrapped {
    throw new Error('A client by service name has a socket for each instance, so there is no one to unwrap');
  }

  protected publish(packet: ReadPacket, callback: (packet: WritePacket) => void): () => void {
    const call = new TcpCall(this.route, 'request', packet, callback);
    return () => call.cancel();
  }

  protected dispatchEvent<Result>(packet: ReadPacket): Promise<Result> {
    return new Promise((resolve, reject) => {
      const settle = ({ err }: WritePacket): void => (err ? reject(err) : resolve(undefined as Result));
      void new TcpCall(this.route, 'event', packet, settle);
    });
  }

  /** `status` is `connected` while any connection is. */
  private follow(connection: Connection): void {
    for (const [event, listener] of this.listeners) connection.netSocket.on(event, listener);
    const report = (): void => {
      const isConnected = [...this.route.pool.connections].some(({ isOpen }) => isOpen);
      this._status$.next(isConnected ? 'connected' : 'disconnected');
    };
    connection.opened.then(report, () => {});
    void connection.closed.then(report);
  }
}
