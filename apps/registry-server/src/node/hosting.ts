import type { Server } from 'node:http';
import { HttpAdapterHost } from '@nestjs/core';

/** The Nest app on whose HTTP server the registry answers: its own, or one that embeds it. */
export class Hosting {
  /** The server on `management.server.port`, from the time that it listens. */
  managementServer: Server | undefined;

  constructor(
    readonly adapterHost: HttpAdapterHost,
    readonly isEmbedded: boolean,
  ) {}

  /** The server is `undefined` in an app that serves no HTTP. */
  get server(): Server | undefined {
    return this.adapterHost.httpAdapter?.getHttpServer() as Server | undefined;
  }
}
