import { type AddressInfo, isIPv4 } from 'node:net';
import type { ModulesContainer } from '@nestjs/core';
import { isLoopback, systemClock } from '@rookery/support';
import type { Observable } from 'rxjs';
import { logger } from '../../client-log.js';
import { bareHost, type RpcPorts, type RpcTransport } from '../../instances/rpc-ports.js';
import { warnOfUnexpectedInternals } from '../../unexpected-internals.js';
import { hasMessageHandlers } from '../nest-internals.js';
import { GrpcServer } from './grpc-server.js';
import type { RpcServer } from './rpc-server.js';
import { TcpServer } from './tcp-server.js';

/** Nest's `Transport.TCP` and `Transport.GRPC`. */
const TRANSPORTS_WITH_PORTS: readonly unknown[] = [0, 4];
const UNSEEN =
  'A TCP or gRPC microservice is registered only if instance.ports names its port, and a stop does not wait for its calls';

/** What Nest asks of any transport's server. */
interface Strategy {
  readonly transportId?: unknown;
  listen(done: (error?: unknown, ...rest: unknown[]) => void): unknown;
  close(): unknown;
}

export interface RpcListeners {
  readonly onConnected: () => void;
  /** Its `listen()` waits for this, and fails with it. */
  readonly onOpened: () => Promise<void>;
  readonly onFailed: () => void;
  /** Its port stays open until this has ended. */
  readonly beforeClose: () => Promise<void>;
}

/**
 * The app's TCP and gRPC microservices. Nest opens a microservice's port after its last hook and closes it before
 * its first, so this stands in for each server's `listen` and `close`.
 */
export class RpcServers {
  /** Each with where it has listened, as a closed server no longer says. */
  private readonly servers = new Map<RpcServer, readonly AddressInfo[] | undefined>();
  private readonly failed = new Set<RpcServer>();
  private readonly warnedOf = new Set<RpcServer>();

  follow(modules: ModulesContainer, listeners: RpcListeners): void {
    const { getRpcTargetRegistry } = modules as { getRpcTargetRegistry?: () => Observable<Strategy> };
    if (!getRpcTargetRegistry && hasMessageHandlers(modules))
      warnOfUnexpectedInternals('Nest', 'the list of microservices that 11.1.4 added', UNSEEN);
    getRpcTargetRegistry?.call(modules).subscribe((target) => {
      const server = TcpServer.of(target) ?? GrpcServer.of(target);
      if (server) this.adopt(server, target, listeners);
      else if (TRANSPORTS_WITH_PORTS.includes(target.transportId))
        warnOfUnexpectedInternals('Nest', "its microservices' servers", UNSEEN);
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

  /** That of each transport's first server. */
  get ports(): RpcPorts {
    const ports: { [Transport in RpcTransport]?: number } = {};
    for (const [{ transport }, addresses] of this.servers)
      ports[transport] ??= addresses ? addresses[0]?.port : 0;
    return ports;
  }

  get addresses(): AddressInfo[] {
    return [...this.servers.values()].flatMap((addresses) => addresses ?? []);
  }

  /** Where the first that is open listens. */
  get address(): string | undefined {
    const addresses = [...this.servers.values()].find((some) => some?.length)?.map(({ address }) => address);
    return addresses?.find((address) => isIPv4(address)) ?? addresses?.[0];
  }

  /** Nest's default is `localhost`. */
  warnIfUnreachableAt(host: string): void {
    const isName = /(^|\.)localhost$/i.test(host);
    for (const [server, addresses = []] of this.servers) {
      const [first] = addresses;
      const isLocal = addresses.every(({ address }) => isLoopback(address));
      const isThere = isName || addresses.some(({ address }) => address === bareHost({ host }));
      if (!first || !isLocal || isThere || this.warnedOf.has(server)) continue;
      this.warnedOf.add(server);
      logger.warn(
        `The microservice on port ${first.port} listens only on ${first.address}, but this instance advertises ` +
          `${host}, where callers will not reach it. In the microservice's options, set ` +
          server.remedy.replace('<port>', String(first.port)),
      );
    }
  }

  /** Never rejects. */
  async finishCalls(graceMs: number): Promise<void> {
    if (this.servers.size === 0) return;
    const finishAll = (signal: AbortSignal): Promise<unknown> =>
      Promise.all([...this.servers.keys()].map((server) => server.finishCalls(signal)));
    await systemClock.within(graceMs, finishAll).catch(() => {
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
