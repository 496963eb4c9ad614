import { isFailure } from '../calls/outcome.js';
import { type HttpTrace, type TcpTrace, Tracer } from '../calls/tracer.js';
import { bareHost, rpcPortOf } from '../instances/rpc-ports.js';
import { type Api, SERVICE_PEER_NAME } from './api.js';
import { StockHttpSpans } from './stock-http-spans.js';
import { endSpan, startTcpSpan } from './tcp-span.js';

/** Every SDK looks for this key, but only `@opentelemetry/core` has a function that sets it. */
const SUPPRESS_TRACING = 'OpenTelemetry SDK Context Key SUPPRESS_TRACING';

/** The calling side of traces. */
export class CallTracer extends Tracer {
  readonly untraced: Tracer['untraced'];

  constructor(private readonly api: Api) {
    super();
    const suppressed = api.ROOT_CONTEXT.setValue(api.createContextKey(SUPPRESS_TRACING), true);
    this.untraced = (work) => api.context.with(suppressed, work);
  }

  bind<Value>(listener: (value: Value) => void): (value: Value) => void {
    const { context } = this.api;
    const present = context.active();
    return (value) => context.with(present, listener, undefined, value);
  }

  httpCall(service: string): HttpTrace {
    return new StockHttpSpans(this.api, service);
  }

  /** By the conventions for RPC, a call has one span, however many attempts it makes. */
  tcpCall(service: string, kind: 'request' | 'event', route: string): TcpTrace {
    const { api } = this;
    const parent = api.context.active();
    const span = startTcpSpan(api, route, parent, {
      kind: kind === 'event' ? api.SpanKind.PRODUCER : api.SpanKind.CLIENT,
      attributes: { [SERVICE_PEER_NAME]: service, 'server.address': service },
    });
    const metadata = {};
    api.propagation.inject(api.trace.setSpan(parent, span), metadata);
    return {
      metadata,
      ended: ({ ending, attempts, instance }) => {
        span.setAttributes({
          'rookery.attempts': attempts,
          'network.peer.address': instance && bareHost(instance),
          'network.peer.port': instance && rpcPortOf(instance, 'tcp'),
        });
        // On a client's span the conventions count the caller's own mistakes as errors too.
        const isError = isFailure(ending) || ending === 'rejected' || ending === 'abandoned';
        endSpan(api, span, isError ? ending : undefined);
      },
    };
  }
}
