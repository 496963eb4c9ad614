import { createSocket, type Socket as UdpSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer, isIPv6, type Server, type Socket } from 'node:net';
import { boundAddress, codeOf } from '@rookery/support';

const MAX_CONNECTIONS = 256;
/** For each query to arrive whole, and its reply to be read. */
const QUERY_TIMEOUT_MS = 10_000;
const MAX_QUERY_BYTES = 4096;
const LENGTH_BYTES = 2;
/** Replies that wait to be sent. Beyond them queries go unanswered, as they may on UDP. */
const MAX_QUEUED_REPLIES = 1000;
/** A port that the system finds free for TCP may be taken for UDP. */
const FREE_PORT_TRIES = 10;

/** `undefined` for a packet that gets no reply. It never throws. */
export type Respond = (packet: Buffer, transport: 'udp' | 'tcp') => Buffer | undefined;

/** UDP and TCP on one port. */
export class DnsListener {
  /** Those that have waited longest for a query first. */
  private readonly connections = new Set<Socket>();
  private tcp: Server | undefined;
  private udp: UdpSocket | undefined;

  constructor(private readonly respond: Respond) {}

  /** Resolves with the port. */
  async listen(port: number, address: string): Promise<number> {
    for (let tries = 1; ; tries++) {
      try {
        return await this.open(port, address);
      } catch (error) {
        this.close();
        if (port !== 0 || tries === FREE_PORT_TRIES || codeOf(error) !== 'EADDRINUSE') throw error;
      }
    }
  }

  close(): void {
    this.udp?.close();
    this.tcp?.close();
    this.udp = this.tcp = undefined;
    for (const socket of this.connections) socket.destroy();
  }

  private async open(asked: number, address: string): Promise<number> {
    const tcp = (this.tcp = createServer({ noDelay: true }, (socket) => this.serve(socket)));
    await once(tcp.listen({ port: asked, host: address, exclusive: true }), 'listening');
    const port = boundAddress(tcp)?.port ?? asked;
    const family = isIPv6(address) ? 6 : 4;
    // Replies go to addresses, and Node's own look-up would put each off until the next tick.
    const udp = (this.udp = createSocket({
      type: `udp${family}`,
      lookup: (host, _, done) => done(null, host, family),
    }));
    udp.on('message', (packet, sender) => {
      const isAnswerable = sender.port > 0 && udp.getSendQueueCount() < MAX_QUEUED_REPLIES;
      const reply = isAnswerable ? this.respond(packet, 'udp') : undefined;
      if (reply) udp.send(reply, sender.port, sender.address);
    });
    const bound = once(udp, 'listening');
    udp.bind({ port, address, exclusive: true });
    await bound;
    // A failure to accept or to send is one reader's, which asks again.
    for (const listener of [tcp, udp]) listener.on('error', () => {});
    return port;
  }

  private serve(socket: Socket): void {
    const [oldest] = this.connections;
    if (oldest && this.connections.size >= MAX_CONNECTIONS) this.drop(oldest);
    this.connections.add(socket);
    const deadline = setTimeout(() => socket.destroy(), QUERY_TIMEOUT_MS);
    let pending: Buffer = Buffer.alloc(0);
    const answerPending = (): void => {
      while (pending.length >= LENGTH_BYTES && !socket.destroyed) {
        const end = LENGTH_BYTES + pending.readUInt16BE();
        if (end > MAX_QUERY_BYTES) return this.drop(socket);
        if (socket.writableNeedDrain) return void socket.pause();
        if (pending.length < end) break;
        const reply = this.respond(pending.subarray(LENGTH_BYTES, end), 'tcp');
        if (!reply) return this.drop(socket);
        pending = pending.subarray(end);
        socket.write(Buffer.concat([Buffer.of(reply.length >> 8, reply.length & 0xff), reply]));
        deadline.refresh();
        this.connections.delete(socket);
        this.connections.add(socket);
      }
      socket.resume();
    };
    socket.on('data', (chunk: Buffer) => {
      pending = Buffer.concat([pending, chunk]);
      answerPending();
    });
    socket.on('drain', answerPending).on('error', () => {});
    socket.on('close', () => {
      clearTimeout(deadline);
      this.connections.delete(socket);
    });
  }

  private drop(socket: Socket): void {
    this.connections.delete(socket.destroy());
  }
}
