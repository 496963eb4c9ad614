import { Socket } from 'node:net';
import { ClientTCP, type ReadPacket, type WritePacket } from '@nestjs/microservices';
import type { Clock } from '@rookery/support';
import { logger } from '../../client-log.js';
import { optional } from '../../supervision/deferred.js';
import { warnOfUnexpectedInternals } from '../../unexpected-internals.js';

/** How long the other end has to close its side. */
const CLOSING_MS = 1000;
/** The other end has this long if it may have events yet to read, which destroying the socket would discard. */
const CLOSING_AFTER_EVENTS_MS = 60_000;

/** What `Connection` and `BalancedClient` use of Nest's clients, though Nest does not offer it to apps. */
const PRIVATE_PARTS = [
  'publish',
  'dispatchEvent',
  'handleError',
  'createObserver',
  'normalizePattern',
  '_status$',
  'host',
  'port',
];

export type TcpOptions = ConstructorParameters<typeof ClientTCP>[0];

/** One socket to one instance. It is Nest's own client, which knows the wire format, but it never reconnects. */
export class Connection extends ClientTCP {
  private calls = 0;
  private isRetired = false;
  private hasCarriedEvents = false;

  readonly netSocket: Socket;
  /** If this promise rejects, nothing was sent. */
  readonly opened: Promise<void>;
  readonly closed: Promise<void>;
  isOpen = false;

  constructor(
    private readonly clock: Clock,
    options: TcpOptions,
    connectTimeoutMs: number,
  ) {
    super(options);
    void optional(this.connect());
    this.netSocket = this.socketJustMade();
    this.opened = optional(this.untilOpen(connectTimeoutMs, Boolean(options?.tlsOptions)));
    this.closed = new Promise((resolve) => this.netSocket.once('close', () => resolve()));
  }

  get takesCalls(): boolean {
    return !this.isRetired && this.netSocket.writable && !this.netSocket.readableEnded;
  }

  /** The connection stays open for a call until that call releases it. */
  acquire(): void {
    this.calls += 1;
  }

  release(): void {
    this.calls -= 1;
    if (this.isRetired && this.calls === 0) this.end();
  }

  /** The connection takes no more calls, and closes once its running calls have ended. */
  retire(): void {
    if (!this.isRetired && this.calls === 0) this.end();
    this.isRetired = true;
  }

  cutOffAfter(ms: number): void {
    const cutOff = (): void => {
      if (this.hasCarriedEvents)
        logger.warn(`${this.host}:${this.port} does not respond, and may have missed events`);
      this.netSocket.destroy();
    };
    const timer = this.clock.after(ms, cutOff);
    void this.closed.then(() => timer.cancel());
  }

  /** An error from the instance comes with `isDisposed`. An error without that is this side's, or the connection's. */
  override publish(packet: ReadPacket, onReply: (reply: WritePacket) => void): () => void {
    return super.publish(packet, onReply);
  }

  override dispatchEvent(packet: ReadPacket): Promise<unknown> {
    this.hasCarriedEvents = true;
    return super.dispatchEvent(packet);
  }

  /** Nest would log a failure to connect, but the calls deal with that. */
  override handleError(error: unknown): void {
    if (this.isOpen) super.handleError(error);
  }

  /** Nest makes its socket before `connect()` returns, which it does not promise. */
  private socketJustMade(): Socket {
    let socket: unknown;
    try {
      return (socket = this.unwrap<Socket>());
    } finally {
      if (!(socket instanceof Socket)) warnOfClient('a socket as soon as ClientTCP connects');
    }
  }

  /** Nest 11 takes a connection for open before its TLS handshake, and neither version gives up on one. */
  private async untilOpen(timeoutMs: number, isSecure: boolean): Promise<void> {
    const giveUp = (): void => {
      const error = new Error(`No connection to ${this.host}:${this.port} within ${timeoutMs} ms`);
      this.netSocket.destroy(Object.assign(error, { code: 'ETIMEDOUT' }));
    };
    const timer = timeoutMs > 0 ? this.clock.after(timeoutMs, giveUp) : undefined;
    await new Promise((resolve, reject) => {
      this.netSocket.once(isSecure ? 'secureConnect' : 'connect', resolve);
      this.netSocket.once('error', reject).once('close', () => reject(connectionClosed()));
    }).finally(() => timer?.cancel());
    this.isOpen = true;
  }

  private end(): void {
    if (!this.isOpen) return void this.netSocket.destroy();
    this.netSocket.end();
    this.cutOffAfter(this.hasCarriedEvents ? CLOSING_AFTER_EVENTS_MS : CLOSING_MS);
  }
}

/** Warns if Nest's client lacks a private part. The client that it makes to find out never connects. */
export function checkNestClient(): void {
  const client = new ClientTCP({});
  const missing = PRIVATE_PARTS.filter((part) => !(part in client));
  if (missing.length > 0) warnOfClient(`${missing.join(', ')} in ClientTCP`);
}

function warnOfClient(part: string): void {
  warnOfUnexpectedInternals('@nestjs/microservices', part, 'TCP calls by service name may fail.');
}

/** The message is Nest's own, as programs know the error by it. */
export function connectionClosed(): Error {
  return new Error('Connection closed');
}
