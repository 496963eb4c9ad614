import { AsyncLocalStorage } from 'node:async_hooks';
import type { ModulesContainer } from '@nestjs/core';
import type { Span } from '@opentelemetry/api';
import { isObservable, Observable, tap } from 'rxjs';
import { rpcTargetsOf } from '../nest/nest-internals.js';
import { endingOfHandlerError } from '../nest/rpc/handler-errors.js';
import { REFUSAL } from '../nest/rpc/refusal.js';
import type { Handler } from '../nest/rpc/running-handlers.js';
import { isNestTcpServer, type NestTcpServer } from '../nest/rpc/tcp-server.js';
import { warnOfUnexpectedInternals } from '../unexpected-internals.js';
import type { Api } from './api.js';
import { endSpan, startTcpSpan } from './tcp-span.js';

interface TraceableServer extends NestTcpServer {
  handleMessage?(...args: unknown[]): unknown;
}

/** Nest 11 does not hand a packet's metadata to the handler, so it travels beside the message, from the deserializer. */
const received = new AsyncLocalStorage<{ metadata?: unknown }>();

/** Gives each message that the app's TCP microservices handle a span, in the trace of its caller. */
export function traceTcpServers(api: Api, modules: ModulesContainer): void {
  rpcTargetsOf(modules)?.subscribe((target) => {
    if (isNestTcpServer(target)) traceServer(api, target);
  });
}

function traceServer(api: Api, server: TraceableServer): void {
  const { deserializer } = server;
  const handleMessage = server.handleMessage?.bind(server);
  const findHandler = server.getHandlerByPattern.bind(server);
  if (!handleMessage)
    return warnOfUnexpectedInternals('Nest', 'handleMessage in ServerTCP', 'TCP handlers get no spans.');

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
    // Nest keeps facts about a handler on the function.
    return Object.assign((...args: unknown[]) => runInSpan(api, route, handler, args), handler);
  };
}

/** A handler has ended when its promise has settled, and any observable from it has ended. */
async function runInSpan(api: Api, route: string, handler: Handler, args: unknown[]): Promise<unknown> {
  const parent = api.propagation.extract(api.ROOT_CONTEXT, textsOf(received.getStore()?.metadata));
  const kind = handler.isEventHandler ? api.SpanKind.CONSUMER : api.SpanKind.SERVER;
  const span: Span = startTcpSpan(api, route, parent, { kind });
  const context = api.trace.setSpan(parent, span);
  let errorType: string | undefined;
  // On a server's span, only the server's own faults are errors.
  const onError = (error: unknown): void => {
    if (endingOfHandlerError(error) === 'errored') errorType = 'errored';
  };

  const result = await api.context
    .with(context, async () => handler(...args))
    .catch((error: unknown) => {
      endSpan(api, span, 'errored');
      throw error;
    });
  if (!isObservable(result)) {
    span.end();
    return result;
  }
  const observed = result.pipe(tap({ error: onError, finalize: () => endSpan(api, span, errorType) }));
  return new Observable((subscriber) => api.context.with(context, () => observed.subscribe(subscriber)));
}

/** Any peer may send any JSON, and propagators expect the texts of headers. */
function textsOf(metadata: unknown): Record<string, unknown> {
  if (typeof metadata !== 'object' || metadata === null) return {};
  return Object.fromEntries(Object.entries(metadata).filter(([, value]) => typeof value === 'string'));
}
