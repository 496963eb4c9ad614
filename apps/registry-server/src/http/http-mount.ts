import type { RequestListener, Server } from 'node:http';
import { type BeforeApplicationShutdown, Injectable } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { Hosting } from '../node/hosting.js';
import { RequestDispatcher } from './request-dispatcher.js';

/** Java clients keep an idle connection for 45 s, and fail the request that finds it closed. */
export const KEEP_ALIVE_MS = 75_000;

/** How long requests under way may take to finish once the registry's own server is stopping. */
const STOP_GRACE_MS = 5000;

/** Puts the dispatcher between the HTTP server and Express. */
@Injectable()
export class HttpMount implements BeforeApplicationShutdown {
  constructor(
    private readonly own: HttpAdapterHost,
    private readonly hosting: Hosting,
    private readonly dispatcher: RequestDispatcher,
  ) {}

  mount(): void {
    const { adapterHost, isEmbedded } = this.hosting;
    if (adapterHost.httpAdapter.getType() !== 'express') {
      throw new Error(
        'RegistryModule needs an app on Express. Beside another platform, use startRegistry().',
      );
    }
    const server: Server = adapterHost.httpAdapter.getHttpServer();
    const replaced = adapterHost.httpAdapter.getInstance<RequestListener>();
    const express = this.own.httpAdapter.getInstance<RequestListener>();
    server.off('request', replaced);
    server.on('request', this.dispatcher.listener(express, isEmbedded ? replaced : undefined));
    if (server.keepAliveTimeout !== 0)
      server.keepAliveTimeout = Math.max(server.keepAliveTimeout, KEEP_ALIVE_MS);
  }

  /** Closes connections as they go idle. A closing server waits for them, and a renewing client keeps its own open. */
  beforeApplicationShutdown(): void {
    const { server } = this.hosting;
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
}
