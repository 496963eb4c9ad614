import type { Server } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { boundAddress } from '@rookery/support';
import { handlesRequestsOf } from './nest-internals.js';
import { watchOpenServers } from './open-servers.js';

/** Time for the app to open its other servers or call `listen()`, and for a test to show itself. */
const SETTLE_MS = 1000;
const SETTLE_STEPS = 4;

interface Listeners {
  /** A server of the app has been open for a while, whoever opened it. */
  readonly onFound: () => void;
  /** Some server has opened on `instance.port`. */
  readonly onStatedPortOpened: () => void;
}

/** Tells the app's HTTP servers from the others in this process. Nest reports only that of `app.listen()`. */
export class ServerFinder {
  private readonly open = new Set<Server>();
  private readonly found = new Set<Server>();

  readonly stop: () => void;

  constructor(
    private readonly adapter: AbstractHttpAdapter,
    private readonly statedPort: number | undefined,
    private readonly listeners: Listeners,
  ) {
    this.stop = watchOpenServers((server, isEphemeral) => void this.consider(server, isEphemeral));
  }

  /** The one on `instance.port`, or else Nest's, or else the first. */
  get best(): Server | undefined {
    const servers = [...this.found].filter((server) => server.listening);
    return (
      servers.find((server) => portOf(server) === this.statedPort) ??
      servers.find((server) => server === this.adapter.getHttpServer()) ??
      servers[0]
    );
  }

  /** Whether this process serves something else there, such as gRPC. A port that a container maps is not open here. */
  hasOtherProtocolOn(port: number): boolean {
    const servers = [...this.open].filter((server) => portOf(server) === port);
    return servers.length > 0 && !servers.some((server) => this.isOfApp(server));
  }

  private async consider(server: Server, isEphemeral: boolean): Promise<void> {
    const port = portOf(server);
    if (port === undefined) return;
    for (const known of this.open) if (!known.listening) this.forget(known);
    this.open.add(server);
    if (port === this.statedPort) this.listeners.onStatedPortOpened();
    if (!this.isOfApp(server)) return;

    if (!isEphemeral) this.found.add(server);
    // Until it is registered, only the code that opened an ephemeral port knows it. If that connects, it is a test.
    const wasUsed = await isUsedWhileSettling(server);
    if ((isEphemeral && wasUsed) || portOf(server) !== port) return;
    this.found.add(server);
    this.listeners.onFound();
  }

  private forget(server: Server): void {
    this.open.delete(server);
    this.found.delete(server);
  }

  private isOfApp(server: Server): boolean {
    if (handlesRequestsOf(this.adapter, server)) return true;
    // It may wrap the app's handler. One that takes upgrades is more likely a WebSocket gateway's.
    const isPlainHttp = server.listenerCount('request') > 0 && server.listenerCount('upgrade') === 0;
    return isPlainHttp && portOf(server) === this.statedPort;
  }
}

function portOf(server: Server): number | undefined {
  return boundAddress(server)?.port;
}

async function isUsedWhileSettling(server: Server): Promise<boolean> {
  let isUsed = false;
  const onConnection = (): void => void (isUsed = true);
  server.once('connection', onConnection);
  // In steps, as a blocked event loop would run a single timer before it accepts a connection.
  for (let step = 0; step < SETTLE_STEPS; step++)
    await delay(SETTLE_MS / SETTLE_STEPS, undefined, { ref: false });
  server.off('connection', onConnection);
  return isUsed;
}
