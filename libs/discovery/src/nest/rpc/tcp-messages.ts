// How a TCP message's context, such as its trace and its lane, reaches its handler.
import { AsyncLocalStorage } from 'node:async_hooks';
import { isObservable, Observable } from 'rxjs';
import { warnOfUnexpectedInternals } from '../../unexpected-internals.js';
import { REFUSAL } from './refusal.js';
import type { Handler } from './running-handlers.js';
import { isNestTcpServer, type NestTcpServer } from './tcp-server.js';

export interface TcpMessage {
  /** The message's pattern, as Nest writes it to look its handler up. */
  readonly route: string;
  readonly isEvent: boolean;
  readonly metadata: Readonly<Record<string, string>>;
}

export type TcpInterceptor = (message: TcpMessage, handle: () => unknown) => unknown;

interface InterceptableServer extends NestTcpServer {
  handleMessage?(...args: unknown[]): unknown;
}

/** Nest 11 does not hand a packet's metadata to the handler, so it travels beside the message, from the deserializer. */
const received = new AsyncLocalStorage<{ metadata?: unknown }>();
const interceptorsByServer = new WeakMap<object, TcpInterceptor[]>();

/** Does nothing to a server of another transport. The interceptor that is added first runs outermost. */
export function interceptTcpMessages(server: object, consequence: string, interceptor: TcpInterceptor): void {
  if (!isNestTcpServer(server)) return;
  const interceptors = interceptorsByServer.get(server) ?? [];
  if (interceptors.length === 0 && !install(server, interceptors))
    return warnOfUnexpectedInternals('Nest', 'handleMessage in ServerTCP', consequence);
  interceptors.push(interceptor);
  interceptorsByServer.set(server, interceptors);
}

/** Runs a handler in a context. Nest subscribes to its observable later, which must happen in that context too. */
export async function handleWithin(
  enter: <Result>(work: () => Result) => Result,
  handle: () => unknown,
): Promise<unknown> {
  const result = await enter(handle);
  return isObservable(result)
    ? new Observable((subscriber) => enter(() => result.subscribe(subscriber)))
    : result;
}

function install(server: InterceptableServer, interceptors: readonly TcpInterceptor[]): boolean {
  const { deserializer } = server;
  const handleMessage = server.handleMessage?.bind(server);
  const findHandler = server.getHandlerByPattern.bind(server);
  if (!handleMessage) return false;

  server.handleMessage = (...args): unknown => received.run({}, handleMessage, ...args);
  server.deserializer = {
    deserialize: async (...args): Promise<unknown> => {
      const packet = (await deserializer.deserialize(...args)) as { readonly metadata?: unknown } | undefined;
      Object.assign(received.getStore() ?? {}, { metadata: packet?.metadata });
      return packet;
    },
  };
  server.getHandlerByPattern = (route): Handler | null => {
    const handler = findHandler(route);
    if (!handler || route === REFUSAL) return handler;
    const intercepted = (...args: unknown[]): unknown => {
      const metadata = textsOf(received.getStore()?.metadata);
      const message = { route, isEvent: Boolean(handler.isEventHandler), metadata };
      const from = (index: number): unknown => {
        const interceptor = interceptors[index];
        return interceptor ? interceptor(message, () => from(index + 1)) : handler(...args);
      };
      return from(0);
    };
    // Nest keeps facts about a handler on the function.
    return Object.assign(intercepted, handler);
  };
  return true;
}

/** Any peer may send any JSON, and those who read the metadata expect the texts of headers. */
function textsOf(metadata: unknown): Record<string, string> {
  if (typeof metadata !== 'object' || metadata === null) return {};
  return Object.fromEntries(Object.entries(metadata).filter(([, value]) => typeof value === 'string'));
}
