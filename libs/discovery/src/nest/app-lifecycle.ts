import { errorMonitor } from 'node:events';
import type { Server } from 'node:net';
import {
  Inject,
  Injectable,
  type OnApplicationBootstrap,
  type OnApplicationShutdown,
  type OnModuleDestroy,
} from '@nestjs/common';
import { type AbstractHttpAdapter, ApplicationConfig, HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { Clock } from '@rookery/support';
import { logger } from '../client-log.js';
import type { ClientConfig } from '../config/client-config.js';
import { Discovery } from '../discovery.js';
import type { RegistrationConfig } from '../registration/registration-config.js';
import { optional } from '../supervision/deferred.js';
import { HttpServers } from './http/http-servers.js';
import { beforeAdapterCloses, beforeListenEnds, hasHandlers, onAdapterCall } from './nest-internals.js';
import { NestServer } from './nest-server.js';
import { PagePaths } from './page-paths.js';
import { Readiness } from './readiness.js';
import { RpcServers } from './rpc/rpc-servers.js';
import { ServerFinder } from './server-finder.js';
import { Shutdown } from './shutdown.js';
import { leaveOnSignals } from './signal-guard.js';
import { CLIENT_CONFIG, WATCH_MODE } from './tokens.js';

const ADVICE_AFTER_MS = 3000;
const ADVICE =
  'This app has started, but is not registered: none of its HTTP servers is known to listen. ' +
  'If app.listen() is not to follow, set instance.port, and call ServiceRegistry.register() once it takes requests';

/** Turns Nest's hooks and the app's servers into three moments, each of which comes once: start, serve and leave. */
@Injectable()
export class AppLifecycle implements OnApplicationBootstrap, OnModuleDestroy, OnApplicationShutdown {
  private readonly config: RegistrationConfig;
  private readonly mayRegister: boolean;
  private readonly httpServers: HttpServers;
  private readonly rpc: RpcServers;
  private readonly shutdown: Shutdown;
  private readonly readiness: Readiness;
  private server: NestServer | undefined;
  private http: Server | undefined;
  private finder: ServerFinder | undefined;
  private isBootstrapped = false;
  private starting: Promise<void> | undefined;
  private serving: Promise<void> | undefined;
  private releaseSignals: (() => void) | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly discovery: Discovery,
    private readonly adapterHost: HttpAdapterHost,
    private readonly appConfig: ApplicationConfig,
    private readonly modules: ModulesContainer,
    @Inject(CLIENT_CONFIG) { registration: config }: ClientConfig,
    @Inject(WATCH_MODE) isWatched: boolean,
  ) {
    this.config = config;
    this.mayRegister = Boolean(discovery.registration?.memberships.length);
    const http = (this.httpServers = new HttpServers(clock, config.shutdownGraceMs));
    const rpc = (this.rpc = new RpcServers(clock));
    const isRestart = isWatched && this.mayRegister;
    this.shutdown = new Shutdown(clock, { discovery, http, rpc, config, isRestart });
    this.readiness = new Readiness(clock, rpc, this.shutdown.begun, {
      needsHttp: () => this.needsHttp,
      hasHttpRoutes: () => hasHandlers(modules, 'http'),
      onReady: () => this.onReady(),
    });
    // This cannot wait for a hook, because a hybrid app may start its microservices before any hook has run.
    if (this.mayRegister) this.followMicroservices();
  }

  /** Nest 11 runs this hook twice for some microservices. */
  async onApplicationBootstrap(): Promise<void> {
    if (!this.isBootstrapped) {
      this.isBootstrapped = true;
      if (this.mayRegister)
        this.httpServers.follow(this.adapter, this.config.instance.port, this.shutdown.begun);
      await this.closingOnFailure(this.start());
      if (this.adapter) this.followHttp(this.adapter);
    }
    this.readiness.enter('initialised');
    await this.requiredRegistration();
  }

  async onModuleDestroy(): Promise<void> {
    await this.shutdown.run();
    this.releaseSignals?.();
  }

  onApplicationShutdown(): void {
    this.shutdown.end();
  }

  /** An application context or a microservice has no HTTP adapter. */
  private get adapter(): AbstractHttpAdapter | undefined {
    return this.adapterHost.httpAdapter ?? undefined;
  }

  /** Whether registering waits for an HTTP server. A worker may have one for its probes, or may never listen. */
  private get needsHttp(): boolean {
    return this.adapter !== undefined && !this.config.instance.worker;
  }

  private start(): Promise<void> {
    const serveNow = (optionsSuffice: boolean): void => {
      if (optionsSuffice || this.rpc.isAnyOpen) void this.serve();
    };
    return (this.starting ??= optional(this.discovery.start(serveNow)));
  }

  private followMicroservices(): void {
    this.rpc.follow(this.modules, {
      onConnected: () =>
        this.adapter && onAdapterCall(this.adapter, 'init', () => this.readiness.enter('initialising')),
      onOpened: () => {
        if (this.serving) void this.discovery.registry.refresh();
        else this.readiness.review();
        return this.requiredRegistration();
      },
      onFailed: () => this.readiness.review(),
      beforeClose: () => this.shutdown.run(),
    });
  }

  private followHttp(adapter: AbstractHttpAdapter): void {
    this.adapterHost.listen$.subscribe(() => this.onHttpOpened(adapter.getHttpServer()));
    (adapter.getHttpServer() as Server | undefined)?.on?.(errorMonitor as never, () =>
      this.readiness.noteHttp('failed'),
    );
    beforeAdapterCloses(adapter, () => this.shutdown.run());
    if (!this.mayRegister) return;
    if (this.config.requireRegistration) beforeListenEnds(adapter, () => this.closingOnFailure(this.serve()));
    this.lookForServers(adapter);
  }

  /** The app may open its ports by itself, and never call `listen()`. */
  private lookForServers(adapter: AbstractHttpAdapter): void {
    const { clock, config } = this;
    const signal = this.shutdown.begun;
    const finder = (this.finder = new ServerFinder(clock, adapter, config.instance.port, signal, {
      onFound: () => {
        if (finder.best && !this.http && !this.server?.socket) this.onHttpOpened(finder.best);
      },
      onStatedPortOpened: () => void this.discovery.registry.refresh(),
    }));
    const advise = (): void => {
      if (!this.http && !this.serving && !finder.best && !this.rpc.isAnyOpen) logger.warn(ADVICE);
    };
    if (config.autoRegister) void optional(clock.sleep(ADVICE_AFTER_MS, { signal, ref: false }).then(advise));
  }

  private onHttpOpened(http: Server): void {
    this.http = http;
    if (this.server?.moveTo(http)) void this.discovery.registry.refresh();
    this.readiness.noteHttp('open');
  }

  private onReady(): void {
    if (this.isBootstrapped) void this.serve();
    else void optional(this.start().finally(() => this.shutdown.begun.aborted || this.serve()));
  }

  private serve(): Promise<void> {
    if (this.mayRegister && !this.shutdown.begun.aborted)
      this.releaseSignals ??= leaveOnSignals(() => this.shutdown.run());
    this.server ??= new NestServer(
      this.http ?? this.adapter?.getHttpServer(),
      this.rpc,
      new PagePaths(this.modules, this.appConfig, this.adapter),
      this.config.instance.port,
      (port) => this.finder?.hasOtherProtocolOn(port) ?? false,
    );
    return (this.serving ??= optional(this.discovery.registration?.serve(this.server) ?? Promise.resolve()));
  }

  /** An app that needs its HTTP server waits for a required registration in `listen()`. Any other app waits here. */
  private async requiredRegistration(): Promise<void> {
    if (this.config.requireRegistration && !this.needsHttp && this.serving)
      await this.closingOnFailure(this.serving);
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
