import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv4 } from 'node:net';
import { networkInterfaces } from 'node:os';
import { codeOf, isWildcard } from '@rookery/support';

/** Replies that wait to be sent, on one socket. Beyond them queries go unanswered, as they may on UDP. */
const MAX_QUEUED_REPLIES = 1000;
/** Linux takes all of 127.0.0.0/8 for its own, but lists one address. Debian gives the host's name 127.0.1.1. */
const UNLISTED_LOOPBACK =
  process.platform === 'linux'
    ? [...Array.from({ length: 254 }, (_, index) => `127.0.0.${index + 1}`), '127.0.1.1']
    : [];

/**
 * UDP on one address, or on each that a wildcard stands for. A reader drops a reply from another address than it
 * asked, and Node cannot tell at which address a wildcard socket was asked. So each address has a socket of its own.
 */
export class UdpSockets {
  private readonly sockets = new Map<string, Socket>();

  constructor(
    private readonly port: number,
    private readonly address: string,
    private readonly respond: (packet: Buffer, localAddress: string) => Buffer | undefined,
  ) {}

  /** Opens the sockets that are missing, and closes those whose address has gone. It rejects if one cannot be opened. */
  async update(): Promise<void> {
    const wanted = new Set(isWildcard(this.address) ? addressesUnder(this.address) : [this.address]);
    for (const address of this.sockets.keys()) if (!wanted.has(address)) this.drop(address);
    const missing = [...wanted].filter((address) => !this.sockets.has(address));
    const results = await Promise.allSettled(missing.map((address) => this.open(address)));
    for (const result of results) {
      if (result.status === 'fulfilled') continue;
      // An IPv6 address is listed a moment before it can be used.
      if (!isWildcard(this.address) || codeOf(result.reason) !== 'EADDRNOTAVAIL') throw result.reason;
    }
  }

  close(): void {
    for (const address of this.sockets.keys()) this.drop(address);
  }

  private async open(address: string): Promise<void> {
    const family = isIPv4(address) ? 4 : 6;
    // Replies go to addresses, and Node's own look-up would put each off until the next tick.
    const socket = createSocket({
      type: `udp${family}`,
      lookup: (host, _, done) => done(null, host, family),
    });
    this.sockets.set(address, socket);
    socket.on('message', (packet, sender) => {
      const isAnswerable = sender.port > 0 && socket.getSendQueueCount() < MAX_QUEUED_REPLIES;
      const reply = isAnswerable ? this.respond(packet, address) : undefined;
      if (reply) socket.send(reply, sender.port, sender.address);
    });
    const bound = once(socket, 'listening');
    // A failure to send is one reader's, which asks again.
    socket.on('error', () => {}).bind({ port: this.port, address, exclusive: true });
    await bound.catch((error: unknown) => {
      this.drop(address);
      throw error;
    });
  }

  private drop(address: string): void {
    this.sockets.get(address)?.close();
    this.sockets.delete(address);
  }
}

/** `::` stands for the IPv4 addresses too, as it does for TCP. */
function addressesUnder(wildcard: string): string[] {
  const listed = Object.entries(networkInterfaces()).flatMap(([name, addresses = []]) =>
    addresses.map(({ address, scopeid }) => (scopeid ? `${address}%${name}` : address)),
  );
  return [...listed, ...UNLISTED_LOOPBACK].filter((address) => wildcard === '::' || isIPv4(address));
}
