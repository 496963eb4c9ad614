import { type AddressInfo, Server, type Socket } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { Server as TlsServer } from 'node:tls';
import { boundAddress } from '@rookery/support';
import { throwError } from 'rxjs';
import { REFUSAL } from './refusal.js';
import type { RpcServer } from './rpc-server.js';
import { type Handler, RunningHandlers } from './running-handlers.js';

const CHECK_MS = 10;
/** How long callers get to close their connections themselves. Closing one from here could cross a call on its way. */
const LINGER_MS = 250;

/** What is used of Nest's `ServerTCP`. */
interface NestTcpServer {
  readonly server: Server;
  deserializer: { deserialize(...args: unknown[]): unknown };
  getHandlerByPattern(pattern: string): Handler | null;
  handleClose(): unknown;
}

export class TcpServer implements RpcServer {
  private readonly sockets = new Set<Socket>();
  private readonly handlers = new RunningHandlers();

  readonly transport = 'tcp';
  readonly remedy: string = "host: '0.0.0.0'";

  private constructor(private readonly target: NestTcpServer) {
    const { server } = target;
    server.on(server instanceof TlsServer ? 'secureConnection' : 'connection', (socket: Socket) => {
      this.sockets.add(socket.once('close', () => this.sockets.delete(socket)));
    });
    const findHandler = target.getHandlerByPattern.bind(target);
    target.getHandlerByPattern = (pattern): Handler | null => {
      if (pattern === REFUSAL) return refuse;
      const handler = findHandler(pattern);
      return handler && this.handlers.counting(handler);
    };
  }

  /** Known by its shape, as an app may give it another `transportId`, and a bundler another name. */
  static of(target: object): TcpServer | undefined {
    const hasParts = ['socketClass', 'deserializer', 'getHandlerByPattern', 'handleClose'].every(
      (part) => part in target,
    );
    return hasParts && 'server' in target && target.server instanceof Server
      ? new TcpServer(target as unknown as NestTcpServer)
      : undefined;
  }

  addresses(): AddressInfo[] {
    return [boundAddress(this.target.server) ?? []].flat();
  }

  async finishCalls(signal: AbortSignal): Promise<void> {
    const until = async (isDone: () => boolean, limitMs: number = Infinity): Promise<void> => {
      const endsAt = performance.now() + limitMs;
      while (!isDone() && performance.now() < endsAt) await delay(CHECK_MS, undefined, { signal });
    };
    const isAlone = (): boolean => this.sockets.size === 0;
    const isIdle = (): boolean =>
      this.handlers.others === 0 &&
      (this.handlers.replyStreams === 0 || isAlone()) &&
      [...this.sockets].every(({ writableLength }) => writableLength === 0);

    this.takeNoMoreCalls();
    await until(isIdle);
    await until(isAlone, LINGER_MS);
    // Unlike Nest's `destroy`, this still reads the events that are on their way.
    for (const socket of this.sockets) socket.end();
    await until(isAlone, LINGER_MS);
    await until(isIdle);
  }

  /** Events are still handled, as their senders would never hear of a refusal. */
  private takeNoMoreCalls(): void {
    const { target } = this;
    const { deserializer } = target;
    target.deserializer = {
      deserialize: async (...args): Promise<unknown> => {
        const packet = (await deserializer.deserialize(...args)) as { readonly id?: unknown };
        return packet.id === undefined ? packet : { ...packet, pattern: REFUSAL };
      },
    };
    // With `retryAttempts`, Nest would open the port again.
    target.handleClose = (): void => {};
    if (target.server.listening) target.server.close();
  }
}

const refuse: Handler = () => throwError(() => REFUSAL);
