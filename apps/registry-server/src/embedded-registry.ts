import type { OnApplicationBootstrap, OnApplicationShutdown, OnModuleDestroy } from '@nestjs/common';
import type { HttpAdapterHost } from '@nestjs/core';
import { createApp, type RegistryApp } from './create-app.js';
import type { Settings } from './features.js';
import { Log } from './logging/log.js';
import { withoutNestLogs } from './logging/nest-logging.js';
import { NodeLifecycle } from './node-lifecycle.js';
import { ServerModule } from './server.module.js';

/**
 * The registry as a Nest app of its own inside a host app, whose lifecycle it follows. Being apart keeps
 * all of its routes out of the host's middleware, guards, pipes, interceptors and filters.
 */
export class EmbeddedRegistry implements OnApplicationBootstrap, OnModuleDestroy, OnApplicationShutdown {
  constructor(readonly app: RegistryApp) {}

  static async create(settings: Settings, host: HttpAdapterHost): Promise<EmbeddedRegistry> {
    const root = await ServerModule.forRoot(settings, Log.ofApp(), host);
    return new EmbeddedRegistry(await withoutNestLogs(() => createApp(root)));
  }

  async onApplicationBootstrap(): Promise<void> {
    await withoutNestLogs(() => this.app.init());
  }

  /** The host waits for its connections before its last hook, so streams must end here, ahead of `close`. */
  onModuleDestroy(): void {
    this.app.get(NodeLifecycle).onModuleDestroy();
  }

  onApplicationShutdown(): Promise<void> {
    return this.app.close();
  }
}
