import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';
import { boundAddress, codeOf } from '@rookery/support';
import { UdpSockets } from './udp-sockets.js';

const MAX_CONNECTIONS = 256;
/** The time that a TCP client has to read its last reply and to send the whole of its next query. */
const QUERY_TIMEOUT_MS = 10_000;
const MAX_QUERY_BYTES = 4096;
const LENGTH_BYTES = 2;
/** A port that the system finds free for TCP may be taken for UDP. */
const FREE_PORT_TRIES = 10;

/** Returns the reply, or `undefined` for a packet that gets none. It must never throw. */
export type Respond = (packet: Buffer, transport: 'udp' | 'tcp', localAddress: string) => Buffer | undefined;

/** Listens for DNS queries over UDP and TCP, on the same port. */
export class DnsListener {
  /** The TCP connections, starting with the one that has been idle for longest. */
  private readonly connections = new Set<Socket>();
  private tcp: Server | undefined;
  private udp: UdpSockets | undefined;

  constructor(private readonly respond: Respond) {}

  /** Resolves with the port that was bound. */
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

  /** If the listener is bound to a wildcard, updates its UDP sockets to the machine's current addresses. */
  async followAddresses(): Promise<void> {
    await this.udp?.update();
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
    // A failed accept affects only one client, which will ask again.
    tcp.on('error', () => {});
    // The address is taken in the system's spelling, so that `::0` is recognised as a wildcard.
    const { port, address: bound } = boundAddress(tcp) ?? { port: asked, address };
    this.udp = new UdpSockets(port, bound, (packet, local) => this.respond(packet, 'udp', local));
    await this.udp.update();
    return port;
  }

  private serve(socket: Socket): void {
    const [oldest] = this.connections;
    if (oldest && this.connections.size >= MAX_CONNECTIONS) this.drop(oldest);
    this.connections.add(socket);
    const deadline = setTimeout(() => socket.destroy(), QUERY_TIMEOUT_MS);
    const localAddress = socket.localAddress ?? '';
    let pending: Buffer = Buffer.alloc(0);
    const answerPending = (): void => {
      while (pending.length >= LENGTH_BYTES && !socket.destroyed) {
        const end = LENGTH_BYTES + pending.readUInt16BE();
        if (end > MAX_QUERY_BYTES) return this.drop(socket);
        if (socket.writableNeedDrain) return void socket.pause();
        if (pending.length < end) break;
        const reply = this.respond(pending.subarray(LENGTH_BYTES, end), 'tcp', localAddress);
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
