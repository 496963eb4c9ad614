import { errorMonitor } from 'node:events';
import type { Server } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import {
  Inject,
  Injectable,
  type OnApplicationBootstrap,
  type OnApplicationShutdown,
  type OnModuleDestroy,
} from '@nestjs/common';
import { type AbstractHttpAdapter, ApplicationConfig, HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { logger } from '../client-log.js';
import type { ClientConfig } from '../config/client-config.js';
import { Discovery } from '../discovery.js';
import { optional } from '../supervision/deferred.js';
import { HttpServers } from './http/http-servers.js';
import { beforeAdapterCloses, beforeListenEnds, hasHttpRoutes, onInitBegins } from './nest-internals.js';
import { NestServer } from './nest-server.js';
import { onAddressWanted } from './open-servers.js';
import { PagePaths } from './page-paths.js';
import { Readiness } from './readiness.js';
import { RpcServers } from './rpc/rpc-servers.js';
import { ServerFinder } from './server-finder.js';
import { leaveOnSignals } from './signal-guard.js';
import { CLIENT_CONFIG, WATCH_MODE } from './tokens.js';

const ADVICE_AFTER_MS = 3000;
const ADVICE =
  'This app has started, but is not registered: none of its HTTP servers is known to listen. ' +
  'If app.listen() is not to follow, set instance.port, and call ServiceRegistry.register() once it takes requests';
const WATCH_MODE_LEAVING_MS = 500;

/** Tells the client when the app starts, serves and leaves, each once. */
@Injectable()
export class AppLifecycle implements OnApplicationBootstrap, OnModuleDestroy, OnApplicationShutdown {
  private readonly httpServers: HttpServers;
  private readonly rpc = new RpcServers();
  private readonly readiness = new Readiness(
    this.rpc,
    { isHttpApp: () => this.adapter !== undefined, hasHttpRoutes: () => hasHttpRoutes(this.modules) },
    () => this.onReady(),
  );
  private server: NestServer | undefined;
  private http: Server | undefined;
  private finder: ServerFinder | undefined;
  private advice: NodeJS.Timeout | undefined;
  private isBootstrapped = false;
  private starting: Promise<void> | undefined;
  private serving: Promise<void> | undefined;
  private leaving: Promise<void> | undefined;
  private releaseSignals: (() => void) | undefined;
  private stopYieldingPorts: (() => void) | undefined;

  constructor(
    private readonly discovery: Discovery,
    private readonly adapterHost: HttpAdapterHost,
    private readonly appConfig: ApplicationConfig,
    private readonly modules: ModulesContainer,
    @Inject(CLIENT_CONFIG) private readonly config: ClientConfig,
    @Inject(WATCH_MODE) private readonly isWatched: boolean,
  ) {
    this.httpServers = new HttpServers(config.registration.shutdownGraceMs);
    // From now on, as a hybrid app may start its microservices before any hook has run.
    if (discovery.mayRegister) this.followMicroservices();
  }

  /** Nest 11 runs this twice for some microservices. */
  async onApplicationBootstrap(): Promise<void> {
    if (!this.isBootstrapped) {
      this.isBootstrapped = true;
      if (this.discovery.mayRegister)
        this.httpServers.follow(this.adapter, this.config.registration.instance.port);
      await this.closingOnFailure(this.start());
      if (this.adapter) this.followHttp(this.adapter);
    }
    this.readiness.enter('initialised');
    await this.requiredRegistration();
  }

  async onModuleDestroy(): Promise<void> {
    await this.leave();
    this.releaseSignals?.();
  }

  onApplicationShutdown(): void {
    this.stopYieldingPorts?.();
  }

  /** Absent in a worker or a microservice. */
  private get adapter(): AbstractHttpAdapter | undefined {
    return this.adapterHost.httpAdapter ?? undefined;
  }

  private start(): Promise<void> {
    const serveNow = (hasStatedPort: boolean): void => {
      if (hasStatedPort || this.rpc.isAnyOpen) void this.serve();
    };
    return (this.starting ??= optional(this.discovery.start(serveNow)));
  }

  private followMicroservices(): void {
    this.rpc.follow(this.modules, {
      onConnected: () =>
        this.adapter && onInitBegins(this.adapter, () => this.readiness.enter('initialising')),
      onOpened: () => {
        if (this.serving) void this.discovery.registry.refresh();
        else this.readiness.review();
        return this.requiredRegistration();
      },
      onFailed: () => this.readiness.review(),
      beforeClose: () => this.leave(),
    });
  }

  private followHttp(adapter: AbstractHttpAdapter): void {
    this.adapterHost.listen$.subscribe(() => this.onHttpOpened(adapter.getHttpServer()));
    (adapter.getHttpServer() as Server | undefined)?.on?.(errorMonitor as never, () =>
      this.readiness.noteHttp('failed'),
    );
    beforeAdapterCloses(adapter, () => this.leave());
    if (this.discovery.mustServe) beforeListenEnds(adapter, () => this.closingOnFailure(this.serve()));
    if (this.discovery.mayRegister && !this.leaving) this.lookForServers(adapter);
  }

  /** The app may never call `listen()`, and open its ports by itself. */
  private lookForServers(adapter: AbstractHttpAdapter): void {
    const { instance, autoRegister } = this.config.registration;
    const finder = (this.finder = new ServerFinder(adapter, instance.port, {
      onFound: () => {
        if (finder.best && !this.http && !this.server?.socket) this.onHttpOpened(finder.best);
      },
      onStatedPortOpened: () => void this.discovery.registry.refresh(),
    }));
    const advise = (): void => {
      if (!finder.best && !this.rpc.isAnyOpen) logger.warn(ADVICE);
    };
    if (autoRegister && !this.serving) this.advice = setTimeout(advise, ADVICE_AFTER_MS).unref();
  }

  private onHttpOpened(http: Server): void {
    clearTimeout(this.advice);
    this.http = http;
    if (this.server?.moveTo(http)) void this.discovery.registry.refresh();
    this.readiness.noteHttp('open');
  }

  private onReady(): void {
    if (this.leaving) return;
    if (this.isBootstrapped) void this.serve();
    else void optional(this.start().finally(() => this.leaving ?? this.serve()));
  }

  private serve(): Promise<void> {
    clearTimeout(this.advice);
    if (this.discovery.mayRegister && !this.leaving)
      this.releaseSignals ??= leaveOnSignals(() => this.leave());
    this.server ??= new NestServer(this.http ?? this.adapter?.getHttpServer(), {
      httpServers: this.httpServers,
      rpc: this.rpc,
      statedPort: this.config.registration.instance.port,
      paths: new PagePaths(this.modules, this.appConfig, this.adapter),
      hasOtherProtocolOn: (port) => this.finder?.hasOtherProtocolOn(port) ?? false,
    });
    return (this.serving ??= optional(this.discovery.serve(this.server)));
  }

  /** For an app with no HTTP server, whose `listen()` is otherwise where this is waited for. */
  private async requiredRegistration(): Promise<void> {
    if (this.discovery.mustServe && !this.adapter && this.serving) await this.closingOnFailure(this.serving);
  }

  private leave(): Promise<void> {
    clearTimeout(this.advice);
    this.readiness.stop();
    this.finder?.stop();
    this.httpServers.stopFollowing();
    const isRestart = this.isWatched && this.discovery.mayRegister;
    return (this.leaving ??= isRestart ? this.leaveAtOnce() : this.leaveInOrder());
  }

  private async leaveInOrder(): Promise<void> {
    // A hot reload starts the next app in this process, and does not wait for this one to close.
    this.stopYieldingPorts = onAddressWanted(
      () => [...this.httpServers.addresses, ...this.rpc.addresses],
      () => this.freePorts(),
    );
    await this.discovery.leave();
    await Promise.all([
      this.httpServers.finishRequests(),
      this.rpc.finishCalls(this.config.registration.shutdownGraceMs),
    ]);
  }

  /** The Nest CLI waits only for the shell around this process, so the next one is starting, and needs the ports. */
  private leaveAtOnce(): Promise<void> {
    this.freePorts();
    return Promise.race([this.discovery.leave(), delay(WATCH_MODE_LEAVING_MS, undefined, { ref: false })]);
  }

  private freePorts(): void {
    this.httpServers.freePorts();
    void this.rpc.finishCalls(0);
  }

  /** An app whose start failed is seldom closed, and must not stay registered. */
  private async closingOnFailure(step: Promise<void>): Promise<void> {
    try {
      await step;
    } catch (error) {
      await this.onModuleDestroy();
      this.onApplicationShutdown();
      await this.discovery.close();
      throw error;
    }
  }
}
