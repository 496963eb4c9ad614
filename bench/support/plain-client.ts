import { connect, type Socket } from 'node:net';
import { onTheWire, type Request } from './requests.js';

interface Call {
  readonly request: Request;
  readonly resolve: () => void;
  readonly reject: (error: Error) => void;
  next?: Call;
}

/**
 * Sends requests whose replies have no body, one at a time on each of its connections. With an HTTP library
 * the generator would give out before the server.
 */
export class PlainClient {
  private readonly host: string;
  private idle: Socket[] = [];
  private readonly underWay = new Map<Socket, Call>();
  private firstWaiting: Call | undefined;
  private lastWaiting: Call | undefined;

  constructor(origin: string, connections: number) {
    const { host, hostname, port } = new URL(origin);
    this.host = host;
    const buffer = Buffer.alloc(4096);
    while (this.idle.length < connections) {
      const callback = (length: number): boolean => this.read(socket, buffer.toString('latin1', 0, length));
      const socket: Socket = connect({
        host: hostname,
        port: Number(port),
        noDelay: true,
        onread: { buffer, callback },
      });
      socket.on('error', () => {}).on('close', () => this.drop(socket));
      this.idle.push(socket);
    }
  }

  send(request: Request): Promise<void> {
    return new Promise((resolve, reject) => {
      const call: Call = { request, resolve, reject };
      // The one that has waited longest, so that none is idle for long enough to be closed.
      const socket = this.idle.shift();
      if (socket) this.write(socket, call);
      else if (this.firstWaiting && this.lastWaiting) this.lastWaiting = this.lastWaiting.next = call;
      else this.firstWaiting = this.lastWaiting = call;
    });
  }

  private drop(socket: Socket): void {
    this.idle = this.idle.filter((other) => other !== socket);
    this.underWay.get(socket)?.reject(new Error(`${this.host} closed a connection`));
  }

  private write(socket: Socket, call: Call): void {
    this.underWay.set(socket, call);
    socket.write(onTheWire(call.request, this.host));
  }

  private read(socket: Socket, reply: string): boolean {
    const call = this.underWay.get(socket);
    if (call && reply.startsWith(`HTTP/1.1 ${call.request.status}`) && reply.endsWith('\r\n\r\n'))
      call.resolve();
    else call?.reject(new Error(`${call.request.method} ${call.request.path} was answered ${reply}`));
    const next = this.firstWaiting;
    this.firstWaiting = next?.next;
    if (next) this.write(socket, next);
    else this.idle.push(socket);
    return true;
  }
}
