import { type AddressInfo, isIPv4 } from 'node:net';
import type { ModulesContainer } from '@nestjs/core';
import { type Clock, isLoopback } from '@rookery/support';
import { logger } from '../../client-log.js';
import { bareHost, type RpcPorts, type RpcTransport } from '../../instances/rpc-ports.js';
import { warnOfUnexpectedInternals } from '../../unexpected-internals.js';
import { hasHandlers, rpcTargetsOf } from '../nest-internals.js';
import { GrpcServer } from './grpc-server.js';
import type { RpcServer } from './rpc-server.js';
import { TcpServer } from './tcp-server.js';

/** Nest's `Transport.TCP` and `Transport.GRPC`. */
const TRANSPORTS_WITH_PORTS: readonly unknown[] = [0, 4];
const WITHOUT_INTERNALS =
  'A TCP or gRPC microservice is registered only if instance.ports names its port, and a stop does not wait for its calls';

/** What Nest asks of any transport's server. */
interface Strategy {
  readonly transportId?: unknown;
  listen(done: (error?: unknown, ...rest: unknown[]) => void): unknown;
  close(): unknown;
}

export interface RpcListeners {
  readonly onConnected: () => void;
  /** The microservice's `listen()` waits for this promise, and fails with it. */
  readonly onOpened: () => Promise<void>;
  readonly onFailed: () => void;
  /** The microservice's port stays open until this promise has settled. */
  readonly beforeClose: () => Promise<void>;
}

/**
 * The app's TCP and gRPC microservices. Nest opens a microservice's port after its last hook and closes it before
 * its first, so this class wraps each server's `listen` and `close`.
 */
export class RpcServers {
  /** Each server with the addresses on which it has listened, because a closed server has none. */
  private readonly servers = new Map<RpcServer, readonly AddressInfo[] | undefined>();
  private readonly failed = new Set<RpcServer>();
  private readonly warnedOf = new Set<RpcServer>();

  constructor(private readonly clock: Clock) {}

  follow(modules: ModulesContainer, listeners: RpcListeners): void {
    const targets = rpcTargetsOf<Strategy>(modules);
    if (!targets && hasHandlers(modules, 'message'))
      warnOfUnexpectedInternals('Nest', 'the list of microservices that 11.1.4 added', WITHOUT_INTERNALS);
    targets?.subscribe((target) => {
      const server = TcpServer.of(this.clock, target) ?? GrpcServer.of(target);
      if (server) this.adopt(server, target, listeners);
      else if (TRANSPORTS_WITH_PORTS.includes(target.transportId))
        warnOfUnexpectedInternals('Nest', "its microservices' servers", WITHOUT_INTERNALS);
    });
  }

  get areAllOpen(): boolean {
    return [...this.servers.values()].every((addresses) => addresses !== undefined);
  }

  get hasAnyFailed(): boolean {
    return this.failed.size > 0;
  }

  get isAnyOpen(): boolean {
    return this.address !== undefined;
  }

  /** The port of each transport's first server. It is 0 until that server listens. */
  get ports(): RpcPorts {
    const ports: { [Transport in RpcTransport]?: number } = {};
    for (const [{ transport }, addresses] of this.servers)
      ports[transport] ??= addresses ? addresses[0]?.port : 0;
    return ports;
  }

  get addresses(): AddressInfo[] {
    return [...this.servers.values()].flatMap((addresses) => addresses ?? []);
  }

  /** The address on which the first open server listens. */
  get address(): string | undefined {
    const addresses = [...this.servers.values()].find((some) => some?.length)?.map(({ address }) => address);
    return addresses?.find((address) => isIPv4(address)) ?? addresses?.[0];
  }

  /** A microservice listens only on `localhost` by default, which is easy to overlook. */
  warnIfUnreachableAt(host: string): void {
    const isLocalhost = /(^|\.)localhost$/i.test(host);
    for (const [server, addresses = []] of this.servers) {
      const [first] = addresses;
      const isLocal = addresses.every(({ address }) => isLoopback(address));
      const isReachable = isLocalhost || addresses.some(({ address }) => address === bareHost({ host }));
      if (!first || !isLocal || isReachable || this.warnedOf.has(server)) continue;
      this.warnedOf.add(server);
      const option = server.transport === 'tcp' ? "host: '0.0.0.0'" : `url: '0.0.0.0:${first.port}'`;
      logger.warn(
        `The microservice on port ${first.port} listens only on ${first.address}, but this instance advertises ` +
          `${host}, where callers will not reach it. In the microservice's options, set ${option}`,
      );
    }
  }

  /** Frees the ports, and waits at most `graceMs` for the running calls. Never rejects. */
  async finishCalls(graceMs: number): Promise<void> {
    if (this.servers.size === 0) return;
    const finishAll = (signal: AbortSignal): Promise<unknown> =>
      Promise.all([...this.servers.keys()].map((server) => server.finishCalls(signal)));
    await this.clock.within(graceMs, finishAll).catch(() => {
      if (graceMs > 0)
        logger.warn(
          `A microservice still has calls or connections after shutdownGraceMs, ${graceMs} ms, and is closed now`,
        );
    });
  }

  private adopt(server: RpcServer, target: Strategy, listeners: RpcListeners): void {
    const [listen, close] = [target.listen.bind(target), target.close.bind(target)];
    this.servers.set(server, undefined);
    target.listen = (done): unknown =>
      listen((error, ...rest) => {
        if (error) {
          this.failed.add(server);
          listeners.onFailed();
          return done(error);
        }
        this.failed.delete(server);
        this.servers.set(server, server.addresses());
        listeners.onOpened().then(() => done(error, ...rest), done);
      });
    target.close = (): Promise<unknown> => listeners.beforeClose().then(close);
    listeners.onConnected();
  }
}
