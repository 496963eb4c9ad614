import { type AddressInfo, Server, type Socket } from 'node:net';
import { Server as TlsServer } from 'node:tls';
import { boundAddress, type Clock } from '@rookery/support';
import { throwError } from 'rxjs';
import { REFUSAL } from './refusal.js';
import type { RpcServer } from './rpc-server.js';
import { type Handler, RunningHandlers } from './running-handlers.js';

const POLL_MS = 10;
/** How long callers get to close their connections themselves. A close from this side could lose a call on its way. */
const LINGER_MS = 250;

/** The parts of Nest's `ServerTCP` in use. */
export interface NestTcpServer {
  readonly server: Server;
  deserializer: { deserialize(...args: unknown[]): unknown };
  getHandlerByPattern(pattern: string): Handler | null;
  handleClose(): unknown;
}

/** A server is known by its shape, because an app may give it another `transportId`, and a bundler another name. */
export function isNestTcpServer(target: object): target is NestTcpServer {
  const parts = ['socketClass', 'deserializer', 'getHandlerByPattern', 'handleClose'];
  return parts.every((part) => part in target) && 'server' in target && target.server instanceof Server;
}

export class TcpServer implements RpcServer {
  private readonly sockets = new Set<Socket>();
  private readonly handlers = new RunningHandlers();

  readonly transport = 'tcp';

  private constructor(
    private readonly clock: Clock,
    private readonly target: NestTcpServer,
  ) {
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

  static of(clock: Clock, target: object): TcpServer | undefined {
    return isNestTcpServer(target) ? new TcpServer(clock, target) : undefined;
  }

  addresses(): AddressInfo[] {
    return [boundAddress(this.target.server) ?? []].flat();
  }

  async finishCalls(signal: AbortSignal): Promise<void> {
    const { clock } = this;
    const until = async (isDone: () => boolean, limitMs: number = Infinity): Promise<void> => {
      const endsAt = clock.monotonicMs() + limitMs;
      while (!isDone() && clock.monotonicMs() < endsAt) await clock.sleep(POLL_MS, { signal });
    };
    const hasNoSockets = (): boolean => this.sockets.size === 0;
    const isIdle = (): boolean =>
      this.handlers.others === 0 &&
      (this.handlers.replyStreams === 0 || hasNoSockets()) &&
      [...this.sockets].every(({ writableLength }) => writableLength === 0);

    this.takeNoMoreCalls();
    await until(isIdle);
    await until(hasNoSockets, LINGER_MS);
    // Unlike Nest's `destroy`, this still reads the events that are on their way.
    for (const socket of this.sockets) socket.end();
    await until(hasNoSockets, LINGER_MS);
    await until(isIdle);
  }

  /** Events are still handled, because their senders would never learn of a refusal. */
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
