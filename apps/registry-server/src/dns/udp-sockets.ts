import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { isIPv4 } from 'node:net';
import { networkInterfaces } from 'node:os';
import { codeOf, isWildcard } from '@rookery/support';

/** While this many replies wait to be sent on a socket, further queries go unanswered, which UDP allows. */
const MAX_QUEUED_REPLIES = 1000;
/** Linux answers on all of 127.0.0.0/8, but lists only one address. Debian maps the host's name to 127.0.1.1. */
const UNLISTED_LOOPBACK =
  process.platform === 'linux'
    ? [...Array.from({ length: 254 }, (_, index) => `127.0.0.${index + 1}`), '127.0.1.1']
    : [];

/**
 * Serves UDP on one address, or on every address that a wildcard stands for. A client drops a reply that comes from an
 * address it did not ask, and Node cannot tell at which address a wildcard socket was asked. So each address gets a
 * socket of its own.
 */
export class UdpSockets {
  private readonly sockets = new Map<string, Socket>();

  constructor(
    private readonly port: number,
    private readonly address: string,
    private readonly respond: (packet: Buffer, localAddress: string) => Buffer | undefined,
  ) {}

  /** Opens the missing sockets, and closes those whose address has gone. Rejects if a socket cannot be opened. */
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
    // Replies go to IP addresses, so no look-up is needed. Node's default one would delay each reply by a tick.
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
    // A failed send affects only one client, which will ask again.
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
