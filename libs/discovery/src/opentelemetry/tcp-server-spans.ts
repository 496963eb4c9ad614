import type { ModulesContainer } from '@nestjs/core';
import { isObservable, tap } from 'rxjs';
import { rpcTargetsOf } from '../nest/nest-internals.js';
import { endingOfHandlerError } from '../nest/rpc/handler-errors.js';
import { handleWithin, interceptTcpMessages, type TcpMessage } from '../nest/rpc/tcp-messages.js';
import type { Api } from './api.js';
import { endSpan, startTcpSpan } from './tcp-span.js';

/** Gives each message that the app's TCP microservices handle a span, in the trace of its caller. */
export function traceTcpServers(api: Api, modules: ModulesContainer): void {
  rpcTargetsOf(modules)?.subscribe((server) =>
    interceptTcpMessages(server, 'TCP handlers get no spans.', (message, handle) =>
      runInSpan(api, message, handle),
    ),
  );
}

/** A handler has ended when its promise has settled, and any observable from it has ended. */
async function runInSpan(api: Api, message: TcpMessage, handle: () => unknown): Promise<unknown> {
  const parent = api.propagation.extract(api.ROOT_CONTEXT, message.metadata);
  const kind = message.isEvent ? api.SpanKind.CONSUMER : api.SpanKind.SERVER;
  const span = startTcpSpan(api, message.route, parent, { kind });
  const context = api.trace.setSpan(parent, span);
  let errorType: string | undefined;
  // On a server's span, only the server's own faults are errors.
  const onError = (error: unknown): void => {
    if (endingOfHandlerError(error) === 'errored') errorType = 'errored';
  };

  const result = await handleWithin((work) => api.context.with(context, work), handle).catch(
    (error: unknown) => {
      endSpan(api, span, 'errored');
      throw error;
    },
  );
  if (isObservable(result))
    return result.pipe(tap({ error: onError, finalize: () => endSpan(api, span, errorType) }));
  span.end();
  return result;
}
