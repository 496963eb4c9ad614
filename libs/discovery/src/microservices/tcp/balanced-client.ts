import { ClientProxy, type ReadPacket, type WritePacket } from '@nestjs/microservices';
import { from, Observable } from 'rxjs';
import type { ServiceSource } from '../../balancing/service-source.js';
import { Call, type CallPlan } from '../../calls/call.js';
import type { Caller } from '../../calls/caller.js';
import type { TcpTrace } from '../../calls/tracer.js';
import { callRules } from '../../http/call-rules.js';
import { BAGGAGE, joinBaggage } from '../../lanes/baggage.js';
import { optional } from '../../supervision/deferred.js';
import type { TcpSettings } from '../client-settings.js';
import { checkNestClient, type Connection, connectionClosed } from './connection.js';
import { ConnectionPool } from './connection-pool.js';
import { Revocable } from './revocable.js';
import type { Message } from './tcp-attempt.js';
import { TcpExchange } from './tcp-exchange.js';

/** How long `close()` waits for running calls, such as an event that was emitted in a shutdown hook. */
const CLOSING_MS = 1000;
const CHECK_MS = 5;
/** A retried attempt has reached no handler, and so needs no budget. This keeps a call from dialling a whole dead fleet. */
const RETRIES = 9;

type Listener = (...args: unknown[]) => void;

interface Setup {
  readonly settings: TcpSettings;
  readonly caller: Caller;
  readonly source: ServiceSource;
}

/** A `ClientProxy` over all of a service's instances. Like Nest's own, it connects again if it is used after `close()`. */
export class BalancedClient extends ClientProxy {
  private readonly rules: CallPlan['rules'];
  private readonly pool: ConnectionPool;
  /** Each entry aborts one running call. */
  private readonly running = new Set<Revocable<Error>>();
  private readonly listeners: [event: string, listener: Listener][] = [];

  constructor(private readonly setup: Setup) {
    super();
    checkNestClient();
    const { service, options = {}, ...limits } = setup.settings;
    const { timeoutMs, connectTimeoutMs } = callRules(limits as object);
    this.rules = { timeoutMs, retries: RETRIES };
    this.pool = new ConnectionPool({
      clock: setup.caller.clock,
      lanes: setup.caller.lanes,
      snapshots: setup.source.snapshotsOf(service),
      options,
      connectTimeoutMs,
      onConnection: (connection) => this.follow(connection),
    });
  }

  /** Each call connects to the instance that it has chosen, so an app can start while the service is down. */
  async connect(): Promise<void> {}

  async close(): Promise<void> {
    const { clock } = this.setup.caller;
    const endsAt = clock.monotonicMs() + CLOSING_MS;
    while (this.running.size > 0 && clock.monotonicMs() < endsAt) await clock.sleep(CHECK_MS);
    for (const abort of this.running) abort.call(connectionClosed());
    await this.pool.close();
  }

  /** Nest's own `send` would first wait for `connect()`, which costs a seventh of the calls a second. */
  override send<Result, Input>(pattern: unknown, data: Input): Observable<Result> {
    if (isNil(pattern) || isNil(data)) return super.send(pattern, data);
    return new Observable((observer) =>
      this.publish(this.packetOf(pattern, data), this.createObserver(observer)),
    );
  }

  /** An event takes as many steps as a request does, so that neither overtakes the other. */
  override emit<Result, Input>(pattern: unknown, data: Input): Observable<Result> {
    if (isNil(pattern) || isNil(data)) return super.emit(pattern, data);
    return from(optional(this.dispatchEvent<Result>(this.packetOf(pattern, data))));
  }

  /** Listens to the socket of every connection. */
  override on(event: string, listener: Listener): void {
    this.listeners.push([event, listener]);
    for (const { netSocket } of this.pool.connections) netSocket.on(event, listener);
  }

  unwrap<Unwrapped>(): Unwrapped {
    throw new Error('A client by service name has a socket for each instance, so there is no one to unwrap');
  }

  protected publish(packet: ReadPacket, callback: (packet: WritePacket) => void): () => void {
    const call = this.start('request', packet, callback);
    return () => call.unsubscribe();
  }

  protected dispatchEvent<Result>(packet: ReadPacket): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.start('event', packet, ({ err }) => (err ? reject(err) : resolve(undefined as Result)));
    });
  }

  private start(kind: Message['kind'], packet: ReadPacket, reply: Message['reply']): Call {
    const { caller, settings } = this.setup;
    const { service, metadata } = settings;
    const lane = caller.currentLane();
    const key = settings.key?.(packet.data, packet.pattern);
    const plan = { service, metadata, key, lane, rules: this.rules };
    const trace = caller.tracer?.tcpCall(service, kind, this.normalizePattern(packet.pattern));
    const message = {
      service,
      kind,
      packet: trace || lane ? withContext(packet, trace, lane) : packet,
      reply: caller.bind(reply),
    };
    const exchange = new TcpExchange(this.pool, message);
    const abort = new Revocable<Error>((reason) => call.abort(reason));
    const call = new Call(caller, plan, exchange, (end) => {
      this.running.delete(abort);
      abort.revoke();
      trace?.ended(end);
    });
    this.running.add(abort);
    return call;
  }

  /** Nest 12's `createPacket` runs the dispatch hook. Nest 11 has neither. */
  private packetOf(pattern: unknown, data: unknown): ReadPacket {
    return this.createPacket?.(pattern, data) ?? { pattern, data };
  }

  /** The client's `status` is `connected` while any connection is open. */
  private follow(connection: Connection): void {
    for (const [event, listener] of this.listeners) connection.netSocket.on(event, listener);
    const report = (): void => {
      const isConnected = [...this.pool.connections].some(({ isOpen }) => isOpen);
      this._status$.next(isConnected ? 'connected' : 'disconnected');
    };
    connection.opened.then(report, () => {});
    void connection.closed.then(report);
  }
}

/** `metadata` is Nest 12's own field for such context, and Nest 11 ignores it. What the app has put there is kept. */
function withContext(packet: ReadPacket, trace: TcpTrace | undefined, lane: string | undefined): ReadPacket {
  const metadata = { ...trace?.metadata, ...packet.metadata };
  if (lane) metadata[BAGGAGE] = joinBaggage([trace?.metadata[BAGGAGE], metadata[BAGGAGE]], lane);
  return Object.keys(metadata).length === 0 ? packet : { ...packet, metadata };
}

function isNil(value: unknown): boolean {
  return value === undefined || value === null;
}
