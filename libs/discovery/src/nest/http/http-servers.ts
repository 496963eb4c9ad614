import { Server } from 'node:net';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { Clock } from '@rookery/support';
import { logger } from '../../client-log.js';
import { aroundEachRequest, onAdapterCall } from '../nest-internals.js';
import { type BoundAddress, roleOf, watchOpenServers } from '../open-servers.js';
import { RunningRequests } from './running-requests.js';
import type { HttpRequest, HttpResponse } from './subscriptions.js';

const POLL_MS = 10;
/** When a hook ends a stream, its last events get this long to pass through pipes and compressors. */
const LAST_EVENTS_MS = 500;
const WITHOUT_REQUESTS =
  "A server that the app opens by itself counts as the app's only if it is on instance.port";

/** The app's HTTP servers, whoever opened them, and the requests that they have accepted. */
export class HttpServers {
  private readonly servers = new Set<Server>();
  private readonly requests: RunningRequests;

  constructor(
    private readonly clock: Clock,
    private readonly graceMs: number,
  ) {
    this.requests = new RunningRequests(clock, graceMs);
  }

  get addresses(): BoundAddress[] {
    return [...this.servers].flatMap((server) => server.address() ?? []);
  }

  /** `adapter` is absent in an app that has no HTTP layer of Nest's, which may still serve on `instance.port`. */
  follow(
    adapter: AbstractHttpAdapter | undefined,
    statedPort: number | undefined,
    signal: AbortSignal,
  ): void {
    watchOpenServers(signal, (server) => {
      if (roleOf(server, adapter, statedPort) !== 'unrelated' && server.listenerCount('request') > 0)
        this.adopt(server);
    });
    if (!adapter) return;
    // A server that wraps the app's handler shows only in the requests that it passes on.
    aroundEachRequest(adapter, WITHOUT_REQUESTS, (request, response, proceed) => {
      this.onRequest(request, response);
      return proceed();
    });
    // A server does not finish closing while a subscription is open. The app's hooks have had their turn to end it.
    const cut = (): void => this.requests.cutSubscriptions();
    onAdapterCall(adapter, 'close', () => this.clock.after(LAST_EVENTS_MS, cut, { ref: false }));
  }

  /**
   * Resolves once no request runs, or when the grace period ends. The ports stay open if they can, as an app may
   * count on serving during its shutdown hooks. But requests that keep arriving would never leave a moment at which
   * none runs, so new connections are refused once a late request is seen in the second half of the grace period.
   */
  async finishRequests(): Promise<void> {
    const { clock, requests, graceMs } = this;
    const startedAt = clock.monotonicMs();
    const waitedMs = (): number => clock.monotonicMs() - startedAt;
    requests.stopKeepingAlive();
    let running = requests.awaited;
    const early = new Set(running);
    while (running.length > 0 && waitedMs() < graceMs) {
      if (waitedMs() >= graceMs / 2 && running.some((response) => !early.has(response))) this.freePorts();
      await clock.sleep(POLL_MS);
      running = requests.awaited;
    }
    if (running.length > 0 && graceMs > 0)
      logger.warn(
        `The app stops with HTTP requests still running after shutdownGraceMs, ${graceMs} ms: ${running.length}`,
      );
  }

  /** Refuses new connections. The connections that are open are still served. */
  freePorts(): void {
    this.requests.stopKeepingAlive();
    for (const server of this.servers) if (server.listening) stopListening(server);
  }

  private adopt(server: Server): void {
    for (const known of this.servers) if (!known.listening) this.servers.delete(known);
    this.servers.add(server);
    // A server may listen many times, as under supertest.
    server.off('request', this.onRequest).prependListener('request', this.onRequest);
  }

  /** A request that a test or a serverless platform made up has no server, and may never close. */
  private readonly onRequest = (request: HttpRequest, response: HttpResponse): void => {
    if ((request.socket as { server?: Server } | null)?.server) this.requests.add(request, response);
  };
}

function stopListening(server: Server): void {
  // An HTTP server's own `close` would also close the idle connections.
  Server.prototype.close.call(server);
  // The server's owner will close it too, and must not be told that it was not running.
  const close = server.close.bind(server);
  server.close = (done): Server => close(done && ((): void => done()));
}
