import { setTimeout as delay } from 'node:timers/promises';
import { ClientProxy, type ReadPacket, type WritePacket } from '@nestjs/microservices';
import { from, Observable } from 'rxjs';
import type { LoadBalancer } from '../../balancing/load-balancer.js';
import { callRules } from '../../http/call-rules.js';
import type { ServiceInstance } from '../../instances/service-instance.js';
import { optional } from '../../supervision/deferred.js';
import type { TcpSettings } from '../client-settings.js';
import { checkNestClient, type Connection, connectionClosed } from './connection.js';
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
    checkNestClient();
    const { service, metadata, key, options = {}, ...limits } = settings;
    const { timeoutMs, connectTimeoutMs } = callRules(limits as object);
    const onConnection = (connection: Connection): void => this.follow(connection);
    this.route = {
      service,
      balancer,
      metadata,
      timeoutMs,
      keyOf: ({ data, pattern }) => key?.(data, pattern),
      pool: new ConnectionPool({ instances, options, connectTimeoutMs, onConnection }),
      running: new Set(),
    };
  }

  /** Each call connects to the instance that it has chosen, so an app can start while the service is down. */
  async connect(): Promise<void> {}

  async close(): Promise<void> {
    const { running, pool } = this.route;
    const endsAt = performance.now() + CLOSING_MS;
    while (running.size > 0 && performance.now() < endsAt) await delay(CHECK_MS);
    for (const call of running) call.fail(connectionClosed());
    await pool.close();
  }

  /** Nest's would first wait for `connect()`, which costs a seventh of the rate. */
  override send<Result, Input>(pattern: unknown, data: Input): Observable<Result> {
    if (isNil(pattern) || isNil(data)) return super.send(pattern, data);
    return new Observable((observer) =>
      this.publish(this.packetOf(pattern, data), this.createObserver(observer)),
    );
  }

  /** As quick as `send`, so that neither overtakes the other. */
  override emit<Result, Input>(pattern: unknown, data: Input): Observable<Result> {
    if (isNil(pattern) || isNil(data)) return super.emit(pattern, data);
    return from(optional(this.dispatchEvent<Result>(this.packetOf(pattern, data))));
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
    const call = new TcpCall(this.route, 'request', packet, callback).start();
    return () => call.cancel();
  }

  protected dispatchEvent<Result>(packet: ReadPacket): Promise<Result> {
    return new Promise((resolve, reject) => {
      const settle = ({ err }: WritePacket): void => (err ? reject(err) : resolve(undefined as Result));
      new TcpCall(this.route, 'event', packet, settle).start();
    });
  }

  /** Nest 12's `createPacket` runs the dispatch hook. Nest 11 has neither. */
  private packetOf(pattern: unknown, data: unknown): ReadPacket {
    return this.createPacket?.(pattern, data) ?? { pattern, data };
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

function isNil(value: unknown): boolean {
  return value === undefined || value === null;
}
