import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import { createServer as createTlsServer, type ServerOptions } from 'node:https';
import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { AccessSettings } from '../access/access.settings.js';
import { LimitsSettings } from '../access/limits.settings.js';
import { Hosting } from '../node/hosting.js';
import { answerHalfClosedClients } from './half-close.js';
import { KEEP_ALIVE_MS } from './http-mount.js';
import { listenFailure, managementAddress } from './listening.js';
import { RequestDispatcher } from './request-dispatcher.js';
import { refuseSlowClients } from './slow-clients.js';

/** The server on the management port, which serves only the probes and the scrape. */
@Injectable()
export class ManagementServer implements OnApplicationShutdown {
  constructor(
    private readonly own: HttpAdapterHost,
    private readonly hosting: Hosting,
    private readonly dispatcher: RequestDispatcher,
    private readonly settings: AccessSettings,
    private readonly limits: LimitsSettings,
  ) {}

  /** `tls` has the options of the main port. */
  async listen(port: number, tls: ServerOptions | undefined): Promise<void> {
    const listener = this.dispatcher.managementListener(this.own.httpAdapter.getInstance<RequestListener>());
    const isSecure = tls && this.settings['management.server.ssl.enabled'] !== false;
    const server = isSecure ? createTlsServer(tls, listener) : createServer(listener);
    server.keepAliveTimeout = KEEP_ALIVE_MS;
    refuseSlowClients(server, this.limits);
    answerHalfClosedClients(server);
    const host = managementAddress(this.settings);
    try {
      await once(server.listen({ port, host }), 'listening');
    } catch (error) {
      throw listenFailure(error, 'management.server', host, port);
    }
    this.hosting.managementServer = server;
  }

  /** This port closes after the main port, so that readiness says `DOWN` for as long as the main port drains. */
  onApplicationShutdown(): void {
    this.hosting.managementServer?.close().closeAllConnections();
  }
}
