import type { Server } from 'node:net';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { boundAddress, type Clock } from '@rookery/support';
import { roleOf, watchOpenServers } from './open-servers.js';

/** The app has this long to open its other servers or call `listen()`, and a test has this long to connect. */
const SETTLE_MS = 1000;
const SETTLE_STEPS = 4;

interface Listeners {
  /** A server of the app has been open for a while, whoever opened it. */
  readonly onFound: () => void;
  /** Some server has opened on `instance.port`. */
  readonly onStatedPortOpened: () => void;
}

/** Finds the HTTP server to advertise among those that the app opens. Nest reports only that of `app.listen()`. */
export class ServerFinder {
  private readonly open = new Set<Server>();
  private readonly found = new Set<Server>();

  constructor(
    private readonly clock: Clock,
    private readonly adapter: AbstractHttpAdapter,
    private readonly statedPort: number | undefined,
    signal: AbortSignal,
    private readonly listeners: Listeners,
  ) {
    watchOpenServers(signal, (server, isEphemeral) => void this.consider(server, isEphemeral));
  }

  /** The server on `instance.port`, or else Nest's own, or else the first that was found. */
  get best(): Server | undefined {
    const servers = [...this.found].filter((server) => server.listening);
    return (
      servers.find((server) => portOf(server) === this.statedPort) ??
      servers.find((server) => server === this.adapter.getHttpServer()) ??
      servers[0]
    );
  }

  /** Whether this process serves another protocol on `port`, such as gRPC. A mapped port is not open in the process. */
  hasOtherProtocolOn(port: number): boolean {
    const servers = [...this.open].filter((server) => portOf(server) === port);
    return servers.length > 0 && !servers.some((server) => this.isOfApp(server));
  }

  private async consider(server: Server, isEphemeral: boolean): Promise<void> {
    const port = portOf(server);
    if (port === undefined) return;
    for (const servers of [this.open, this.found])
      for (const known of servers) if (!known.listening) servers.delete(known);
    this.open.add(server);
    if (port === this.statedPort) this.listeners.onStatedPortOpened();
    if (!this.isOfApp(server)) return;

    if (!isEphemeral) this.found.add(server);
    // Until it is registered, only the code that opened an ephemeral port knows it. A connection means a test.
    const wasUsed = await isUsedWhileSettling(this.clock, server);
    if ((isEphemeral && wasUsed) || portOf(server) !== port) return;
    this.found.add(server);
    this.listeners.onFound();
  }

  private isOfApp(server: Server): boolean {
    return roleOf(server, this.adapter, this.statedPort) === 'app';
  }
}

function portOf(server: Server): number | undefined {
  return boundAddress(server)?.port;
}

async function isUsedWhileSettling(clock: Clock, server: Server): Promise<boolean> {
  let isUsed = false;
  const onConnection = (): void => void (isUsed = true);
  server.once('connection', onConnection);
  // The wait has steps, because a blocked event loop would run a single timer before it accepts a connection.
  for (let step = 0; step < SETTLE_STEPS; step++) await clock.sleep(SETTLE_MS / SETTLE_STEPS, { ref: false });
  server.off('connection', onConnection);
  return isUsed;
}
