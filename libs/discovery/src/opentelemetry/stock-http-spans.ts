import type { Context, Span } from '@opentelemetry/api';
import type { HttpTrace } from '../calls/tracer.js';
import { type Api, SERVICE_PEER_NAME } from './api.js';

/**
 * Adds the service and the resend count to the spans that the stock undici and http instrumentations make for a call.
 * Neither hands its span out, but each puts it in the active context just before the request goes to its connection, in
 * order to write the `traceparent` header. So attempts run in a context that notices when it is given a span.
 */
export class StockHttpSpans implements HttpTrace {
  private readonly context: Context;
  /** The first span since `requesting`. A later one is another's, such as that of a new TLS connection. */
  private span: Span | undefined;
  private requests = 0;

  constructor(
    private readonly api: Api,
    private readonly service: string,
  ) {
    const parent = api.context.active();
    this.context = {
      getValue: (key) => parent.getValue(key),
      deleteValue: (key) => parent.deleteValue(key),
      setValue: (key, value) => {
        const derived = parent.setValue(key, value);
        const span = api.trace.getSpan(derived);
        // An instrumentation that makes no span may pass the parent's on.
        if (span !== api.trace.getSpan(parent)) this.span ??= span;
        return derived;
      },
    };
  }

  attempt<Result>(start: () => Result): Result {
    this.requesting();
    return this.api.context.with(this.context, start);
  }

  requesting(): void {
    this.span = undefined;
  }

  requested(isToInstance: boolean): void {
    const { span, requests } = this;
    this.requests += 1;
    if (isToInstance) span?.setAttribute(SERVICE_PEER_NAME, this.service);
    if (requests > 0) span?.setAttribute('http.request.resend_count', requests);
  }
}
