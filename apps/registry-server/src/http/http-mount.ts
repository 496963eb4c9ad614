import type { RequestListener, Server } from 'node:http';
import { type BeforeApplicationShutdown, Injectable, RequestMethod } from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost } from '@nestjs/core';
import { Hosting } from '../runtime/hosting.js';
import { FrontDoor } from './front-door.js';

/** Java clients keep an idle connection for 45 s, and fail the request that finds it closed. */
const KEEP_ALIVE_MS = 75_000;

/** How long requests under way may take to finish once the registry's own server is stopping. */
const STOP_GRACE_MS = 5000;

/** Puts the front door between the app's HTTP server and Express. */
@Injectable()
export class HttpMount implements BeforeApplicationShutdown {
  constructor(
    private readonly adapterHost: HttpAdapterHost,
    private readonly config: ApplicationConfig,
    private readonly frontDoor: FrontDoor,
    private readonly hosting: Hosting,
  ) {}

  /** Must run before Nest registers the routes. */
  mount(): void {
    const adapter = this.adapterHost.httpAdapter;
    if (adapter.getType() !== 'express') {
      throw new Error(
        'RegistryModule needs an app on Express. Beside another platform, use startRegistry().',
      );
    }
    const server: Server = adapter.getHttpServer();
    const express = adapter.getInstance<RequestListener>();
    server.off('request', express);
    server.on('request', this.frontDoor.listener(express, this.hosting.isEmbedded));
    if (server.keepAliveTimeout !== 0)
      server.keepAliveTimeout = Math.max(server.keepAliveTimeout, KEEP_ALIVE_MS);
    this.exemptFromGlobalPrefix();
  }

  /** A closing server waits for its connections, and a client that renews never lets its own go idle for long. */
  beforeApplicationShutdown(): void {
    const server: Server | undefined = this.adapterHost.httpAdapter?.getHttpServer();
    if (!server?.listening) return;
    const closeIdle = setInterval(() => server.closeIdleConnections(), 20).unref();
    const closeAll = this.hosting.isEmbedded
      ? undefined
      : setTimeout(() => server.closeAllConnections(), STOP_GRACE_MS).unref();
    server.once('close', () => {
      clearInterval(closeIdle);
      clearTimeout(closeAll);
    });
  }

  private exemptFromGlobalPrefix(): void {
    const options = this.config.getGlobalPrefixOptions();
    const eureka = { path: 'eureka/{*path}', pathRegex: /^\/eureka\//, requestMethod: RequestMethod.ALL };
    this.config.setGlobalPrefixOptions({ ...options, exclude: [...(options.exclude ?? []), eureka] });
  }
}
