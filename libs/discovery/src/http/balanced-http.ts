import { messageOf } from '@rookery/support';
import type { Choice, LoadBalancer } from '../balancing/load-balancer.js';
import type { ServiceInstance } from '../lookup/service-instance.js';
import type { HttpOptions } from '../options/calling-options.js';
import { ConnectionPool } from './connection-pool.js';
import { Deadline } from './deadline.js';
import { requestBody } from './request-body.js';
import { RetryBudget } from './retry-budget.js';
import { ServiceHttp, type ServiceRequestInit } from './service-http.js';
import { splitRequest } from './split-request.js';

const DEFAULTS = { timeoutMs: 30_000, connectTimeoutMs: 2000, retries: 2, retryBudget: 0.2 };
const IDEMPOTENT_METHODS = new Set(['GET', 'HEAD', 'OPTIONS', 'PUT', 'DELETE']);
/** The instance cannot serve now, and another may. A 500 is about the request, and would come again. */
const UNAVAILABLE = new Set([502, 503, 504]);

export class BalancedHttp extends ServiceHttp {
  private readonly options: typeof DEFAULTS & HttpOptions;
  private readonly pool: ConnectionPool;
  private readonly budget: RetryBudget;

  constructor(
    private readonly balancer: LoadBalancer,
    options: HttpOptions,
  ) {
    super();
    this.options = { ...DEFAULTS, ...options };
    this.pool = new ConnectionPool(options.tls, this.options.connectTimeoutMs);
    this.budget = new RetryBudget(this.options.retryBudget);
  }

  readonly fetch = async (
    input: string | URL | Request,
    given?: ServiceRequestInit | Request,
  ): Promise<Response> => {
    const url = new URL(input instanceof Request ? input.url : input);
    if (url.protocol !== 'http:' && url.protocol !== 'https:') {
      throw new TypeError('A service is called with a URL such as http://billing/invoices');
    }
    const { request, init } = splitRequest(input, given);
    const deadline = new Deadline(init.timeoutMs ?? this.options.timeoutMs, url.hostname, init.signal);
    try {
      // A `Request` does not say whether its body is a stream. Reading it keeps its length, and allows retries.
      const whole = request?.body ? { ...init, body: await deadline.waitFor(request.arrayBuffer()) } : init;
      return deadline.lastsAsLongAs(await this.call(url, whole, deadline));
    } finally {
      deadline.clear();
    }
  };

  close(): Promise<void> {
    return this.pool.close();
  }

  private async call(
    url: URL,
    { key, metadata, ...init }: ServiceRequestInit,
    deadline: Deadline,
  ): Promise<Response> {
    const service = url.hostname;
    const body = requestBody(init.body);
    const isRepeatable = body.isReplayable && IDEMPOTENT_METHODS.has(init.method?.toUpperCase() ?? 'GET');
    const tried: ServiceInstance[] = [];
    const mayRetry = (): boolean => tried.length <= this.options.retries && this.budget.trySpend(service);
    this.budget.earn(service);

    for (;;) {
      const choice = await deadline.waitFor(
        this.balancer.choose(service, { key, metadata, avoid: tried }),
        abandon,
      );
      tried.push(choice.instance);
      const target = originOf(choice.instance, url);
      const passage = this.pool.passage(service, target, deadline.timeoutMs);
      try {
        const { dispatcher } = passage;
        const response = await fetch(target + url.pathname + url.search, {
          ...init,
          body: body.next(),
          signal: deadline.signal,
          dispatcher,
        });
        if (!UNAVAILABLE.has(response.status)) {
          choice.succeeded();
          return response;
        }
        choice.failed();
        if (!isRepeatable || !mayRetry()) return response;
        await response.body?.cancel();
      } catch (error) {
        // An invalid request and a caller who gave up are not the instance's fault. A timeout is.
        const isInstancesFault = passage.wasUsed() && !deadline.wasCalledOff && !isRefusedRedirect(error);
        if (isInstancesFault) choice.failed();
        else choice.abandoned();
        const isRetryable =
          isInstancesFault && !deadline.signal.aborted && (isRepeatable || passage.neverReached(error));
        if (!isRetryable || !mayRetry()) throw error;
      }
    }
  }
}

function abandon(choice: Choice): void {
  choice.abandoned();
}

/** The instance decides the scheme, except that a call which asked for HTTPS is never sent in the clear. */
function originOf({ uri }: ServiceInstance, { protocol }: URL): string {
  return protocol === 'https:' ? uri.replace(/^http:/, protocol) : uri;
}

/** `fetch` rejects a redirect that it may not follow, though the instance answered as it should. */
function isRefusedRedirect(error: unknown): boolean {
  return /redirect/.test(messageOf((error as { cause?: unknown }).cause));
}
