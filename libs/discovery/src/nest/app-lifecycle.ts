import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { type AbstractHttpAdapter, ApplicationConfig, HttpAdapterHost } from '@nestjs/core';
import { Discovery } from '../discovery.js';
import { optional } from '../supervision/deferred.js';
import { beforeAdapterCloses, beforeListenEnds, describeServer } from './nest-internals.js';
import { leaveOnSignals } from './signal-guard.js';

/** Tells the client when the app starts, serves and leaves, each once. */
@Injectable()
export class AppLifecycle implements OnApplicationBootstrap, OnModuleDestroy {
  private serving: Promise<void> | undefined;
  private leaving: Promise<void> | undefined;
  private releaseSignals: (() => void) | undefined;

  constructor(
    private readonly discovery: Discovery,
    private readonly adapterHost: HttpAdapterHost,
    private readonly config: ApplicationConfig,
  ) {}

  async onApplicationBootstrap(): Promise<void> {
    await this.closingOnFailure(this.discovery.start(() => this.serve()));
    const adapter: AbstractHttpAdapter | undefined = this.adapterHost.httpAdapter;
    if (!adapter) {
      const served = this.serve();
      if (this.discovery.mustServe) await this.closingOnFailure(served);
      return;
    }
    this.adapterHost.listen$.subscribe(() => void this.serve());
    beforeAdapterCloses(adapter, () => this.leave());
    if (this.discovery.mustServe) beforeListenEnds(adapter, () => this.closingOnFailure(this.serve()));
  }

  async onModuleDestroy(): Promise<void> {
    await this.leave();
    this.releaseSignals?.();
  }

  private serve(): Promise<void> {
    if (this.discovery.mayRegister && !this.leaving)
      this.releaseSignals ??= leaveOnSignals(() => this.leave());
    const server = this.adapterHost.httpAdapter?.getHttpServer();
    return (this.serving ??= optional(this.discovery.serve(describeServer(server, this.config))));
  }

  private leave(): Promise<void> {
    return (this.leaving ??= this.discovery.leave());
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
