import type { Server } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { type AbstractHttpAdapter, ApplicationConfig, HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { logger } from '../client-log.js';
import type { ClientConfig } from '../config/client-config.js';
import { Discovery } from '../discovery.js';
import { optional } from '../supervision/deferred.js';
import { beforeAdapterCloses, beforeListenEnds } from './nest-internals.js';
import { NestServer } from './nest-server.js';
import { PagePaths } from './page-paths.js';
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
export class AppLifecycle implements OnApplicationBootstrap, OnModuleDestroy {
  private server: NestServer | undefined;
  private finder: ServerFinder | undefined;
  private advice: NodeJS.Timeout | undefined;
  private serving: Promise<void> | undefined;
  private leaving: Promise<void> | undefined;
  private releaseSignals: (() => void) | undefined;

  constructor(
    private readonly discovery: Discovery,
    private readonly adapterHost: HttpAdapterHost,
    private readonly appConfig: ApplicationConfig,
    private readonly modules: ModulesContainer,
    @Inject(CLIENT_CONFIG) private readonly config: ClientConfig,
    @Inject(WATCH_MODE) private readonly isWatched: boolean,
  ) {}

  async onApplicationBootstrap(): Promise<void> {
    await this.closingOnFailure(this.discovery.start(() => this.serve()));
    const adapter: AbstractHttpAdapter | undefined = this.adapterHost.httpAdapter;
    if (!adapter) {
      const served = this.serve();
      if (this.discovery.mustServe) await this.closingOnFailure(served);
      return;
    }
    this.adapterHost.listen$.subscribe(() => this.onListen(adapter));
    beforeAdapterCloses(adapter, () => this.leave());
    if (this.discovery.mustServe) beforeListenEnds(adapter, () => this.closingOnFailure(this.serve()));
    if (this.discovery.mayRegister && !this.leaving) this.lookForServers(adapter);
  }

  async onModuleDestroy(): Promise<void> {
    await this.leave();
    this.releaseSignals?.();
  }

  /** The app may never call `listen()`, and open its ports by itself. */
  private lookForServers(adapter: AbstractHttpAdapter): void {
    const { instance, autoRegister } = this.config.registration;
    this.finder = new ServerFinder(adapter, instance.port, {
      onFound: () => void (this.leaving ?? this.serve(this.finder?.best)),
      onStatedPortOpened: () => void this.discovery.registry.refresh(),
    });
    if (autoRegister && !this.serving)
      this.advice = setTimeout(() => this.finder?.best ?? logger.warn(ADVICE), ADVICE_AFTER_MS).unref();
  }

  private onListen(adapter: AbstractHttpAdapter): void {
    if (this.server?.moveTo(adapter.getHttpServer())) void this.discovery.registry.refresh();
    void this.serve();
  }

  private serve(http: Server | undefined = this.adapterHost.httpAdapter?.getHttpServer()): Promise<void> {
    clearTimeout(this.advice);
    if (this.discovery.mayRegister && !this.leaving)
      this.releaseSignals ??= leaveOnSignals(() => this.leave());
    this.server ??= new NestServer(
      http,
      new PagePaths(this.modules, this.appConfig, this.adapterHost.httpAdapter),
      (port) => this.finder?.hasOtherProtocolOn(port) ?? false,
    );
    return (this.serving ??= optional(this.discovery.serve(this.server)));
  }

  private leave(): Promise<void> {
    clearTimeout(this.advice);
    this.finder?.stop();
    const isRestart = this.isWatched && this.discovery.mayRegister;
    return (this.leaving ??= isRestart ? this.leaveAtOnce() : this.discovery.leave());
  }

  /** The Nest CLI waits only for the shell around this process, so the next one is starting, and needs the port. */
  private leaveAtOnce(): Promise<void> {
    const http: Server | undefined = this.adapterHost.httpAdapter?.getHttpServer();
    if (http?.listening) http.close();
    return Promise.race([this.discovery.leave(), delay(WATCH_MODE_LEAVING_MS, undefined, { ref: false })]);
  }

  /** An app whose start failed is seldom closed, and must not stay registered. */
  private async closingOnFailure(step: Promise<void>): Promise<void> {
    try {
      await step;
    } catch (error) {
      await this.onModuleDestroy();
      await this.discovery.close();
      throw error;
    }
  }
}
