import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { type AbstractHttpAdapter, ApplicationConfig, HttpAdapterHost } from '@nestjs/core';
import { DiscoveryProvider } from '../provider.js';
import { optional } from '../supervision/deferred.js';
import { describeListener } from './app-listener.js';
import { leaveOnSignals } from './signal-guard.js';

type ListenCallback = (error?: unknown) => void;

/** Tells the provider when the app starts, serves and leaves, each once. */
@Injectable()
export class AppLifecycle implements OnApplicationBootstrap, OnModuleDestroy {
  private serving: Promise<void> | undefined;
  private leaving: Promise<void> | undefined;
  private releaseSignals: (() => void) | undefined;

  constructor(
    private readonly provider: DiscoveryProvider,
    private readonly adapterHost: HttpAdapterHost,
    private readonly config: ApplicationConfig,
  ) {}

  async onApplicationBootstrap(): Promise<void> {
    await this.closingOnFailure(this.provider.start(() => this.serve()));
    const adapter: AbstractHttpAdapter | undefined = this.adapterHost.httpAdapter;
    if (!adapter) {
      const served = this.serve();
      if (this.provider.mustServe) await this.closingOnFailure(served);
      return;
    }
    this.adapterHost.listen$.subscribe(() => void this.serve());
    this.leaveBeforeClosing(adapter);
    if (this.provider.mustServe) this.serveBeforeListenEnds(adapter);
  }

  async onModuleDestroy(): Promise<void> {
    await this.leave();
    this.releaseSignals?.();
  }

  private serve(): Promise<void> {
    if (this.provider.mayRegister && !this.leaving)
      this.releaseSignals ??= leaveOnSignals(() => this.leave());
    const server = this.adapterHost.httpAdapter?.getHttpServer();
    return (this.serving ??= optional(this.provider.serve(describeListener(server, this.config))));
  }

  private leave(): Promise<void> {
    return (this.leaving ??= this.provider.leave());
  }

  /** Nest 12 calls this before any hook, and may refuse requests from then on. Nest 11 never calls it. */
  private leaveBeforeClosing(adapter: AbstractHttpAdapter): void {
    const beforeClose: (() => unknown) | undefined = adapter.beforeClose?.bind(adapter);
    Object.assign(adapter, { beforeClose: () => this.leave().then(beforeClose) });
  }

  /** The port is known only after every hook has run, so it is `app.listen()` itself that must fail. */
  private serveBeforeListenEnds(adapter: AbstractHttpAdapter): void {
    const listen = adapter.listen.bind(adapter) as (...args: unknown[]) => unknown;
    const listenThenServe = (...args: unknown[]): unknown => {
      const done = args.pop() as ListenCallback;
      const fail = async (error: unknown): Promise<void> => {
        await adapter.close();
        done(error);
      };
      return listen(...args, (error?: unknown) => {
        if (error) done(error);
        else this.closingOnFailure(this.serve()).then(() => done(), fail);
      });
    };
    Object.assign(adapter, { listen: listenThenServe });
  }

  /** An app whose start failed is seldom closed, and must not stay registered. */
  private async closingOnFailure(step: Promise<void>): Promise<void> {
    try {
      await step;
    } catch (error) {
      await this.onModuleDestroy();
      await this.provider.close();
      throw error;
    }
  }
}
