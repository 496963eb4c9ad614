import type { Server } from 'node:http';
import { HttpAdapterHost } from '@nestjs/core';

/** The Nest app on whose HTTP server the registry answers: its own, or one that embeds it. */
export class Hosting {
  /** The listener at `management.server.port`, once it listens. */
  managementServer: Server | undefined;

  constructor(
    readonly adapterHost: HttpAdapterHost,
    readonly isEmbedded: boolean,
  ) {}

  /** Absent in an app that serves no HTTP. */
  get server(): Server | undefined {
    return this.adapterHost.httpAdapter?.getHttpServer() as Server | undefined;
  }
}
