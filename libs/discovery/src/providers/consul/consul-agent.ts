import { STATUS_CODES } from 'node:http';
import { MAX_LISTING_BYTES, readReply, RegistryError, repeatOnReset } from '@rookery/protocol';
import { type Clock, messageOf, quote } from '@rookery/support';
import type { Agent, Dispatcher } from 'undici';
import sendRequest from 'undici/lib/api/api-request.js';
import { backgroundAgent } from '../background-agent.js';
import { readToken } from '../read-token.js';
import type { ConsulConfig } from './consul-config.js';

const READING_CONNECTIONS = 8;
/** This outlasts the time between heartbeats, so they keep their connection even if the agent accepts no new ones. */
const KEEP_ALIVE_MS = 120_000;

export interface ConsulRequest {
  readonly method: 'GET' | 'PUT';
  /** The segments under `/v1`, not yet encoded. */
  readonly path: readonly string[];
  readonly query?: readonly (readonly [string, string])[];
  readonly body?: object;
  /** The statuses besides 200 that answer the request. */
  readonly answers?: readonly number[];
  readonly signal: AbortSignal;
}

export interface ConsulReply {
  readonly status: number;
  readonly headers: Dispatcher.ResponseData['headers'];
  readonly body: string;
  /** The token that the request was sent with. */
  readonly token: string | undefined;
}

/** Sends requests to one agent. Each kind has its own connections, so that no heartbeat waits behind a lookup. */
export class ConsulAgent {
  private readonly forRegistering: Agent;
  private readonly forReading: Agent;
  private readonly forWaiting: Agent;

  constructor(
    private readonly clock: Clock,
    private readonly config: ConsulConfig,
  ) {
    const { tls, requestTimeoutMs } = config;
    this.forRegistering = backgroundAgent(tls, requestTimeoutMs, { keepAliveTimeout: KEEP_ALIVE_MS });
    this.forReading = backgroundAgent(tls, requestTimeoutMs, { connections: READING_CONNECTIONS });
    this.forWaiting = backgroundAgent(tls, requestTimeoutMs);
  }

  /** Sends a request about this app's own instance. */
  send(request: ConsulRequest): Promise<ConsulReply> {
    return this.sendWithTimeout(this.forRegistering, request);
  }

  read(request: ConsulRequest): Promise<ConsulReply> {
    return this.sendWithTimeout(this.forReading, request);
  }

  /** Sends a blocking query, which lets the process end. It is never repeated, as a broken one may mean a restart. */
  wait(request: ConsulRequest, index: number, waitMs: number): Promise<ConsulReply> {
    const { requestTimeoutMs } = this.config;
    const query = [...(request.query ?? []), ['index', `${index}`], ['wait', `${waitMs}ms`]] as const;
    // Consul adds up to a sixteenth to the wait, as jitter.
    const limits = {
      headersTimeout: Math.ceil((waitMs * 17) / 16) + requestTimeoutMs,
      bodyTimeout: requestTimeoutMs,
    };
    return this.currentToken(request.signal)
      .then((token) => this.exchange(this.forWaiting, { ...request, query }, token, limits))
      .catch((error: unknown) => this.rethrow(error));
  }

  currentToken(signal: AbortSignal): Promise<string | undefined> {
    return this.clock.within(this.config.requestTimeoutMs, () => readToken(this.config.token), signal, {
      ref: false,
    });
  }

  /** Parses the reply's JSON. A reply of the wrong shape is a failure, and is never taken for an empty list. */
  parse<Result>({ body }: ConsulReply, parse: (json: unknown) => Result): Result {
    try {
      return parse(JSON.parse(body));
    } catch {
      throw this.failure('the reply is not one of Consul');
    }
  }

  failure(problem: string, status?: number): RegistryError {
    return new RegistryError(`${this.config.url}: ${problem}`, status);
  }

  async close(): Promise<void> {
    await Promise.all([this.forRegistering, this.forReading, this.forWaiting].map((one) => one.destroy()));
  }

  /** Every route is safe to repeat. */
  private sendWithTimeout(dispatcher: Agent, request: ConsulRequest): Promise<ConsulReply> {
    // Only a write keeps the process alive. Retried lookups overlap, so their timers would never let a script end.
    const ref = dispatcher === this.forRegistering;
    const attempt = async (signal: AbortSignal): Promise<ConsulReply> => {
      const token = await readToken(this.config.token);
      return repeatOnReset(() => this.exchange(dispatcher, { ...request, signal }, token));
    };
    return this.clock
      .within(this.config.requestTimeoutMs, attempt, request.signal, { ref })
      .catch((error: unknown) => this.rethrow(error));
  }

  private rethrow(error: unknown): never {
    throw error instanceof RegistryError ? error : this.failure(messageOf(error));
  }

  private async exchange(
    dispatcher: Agent,
    { method, path, query = [], body, answers = [], signal }: ConsulRequest,
    token: string | undefined,
    limits: Pick<Dispatcher.RequestOptions, 'headersTimeout' | 'bodyTimeout'> = {},
  ): Promise<ConsulReply> {
    const { origin, pathname } = new URL(this.config.url);
    const search = query.map(([name, value]) => `${name}=${encodeURIComponent(value)}`).join('&');
    const response = await sendRequest.call(dispatcher, {
      ...limits,
      origin,
      path:
        [pathname.replace(/\/$/, ''), 'v1', ...path.map(encodeURIComponent)].join('/') +
        (search && `?${search}`),
      method,
      signal,
      body: body && JSON.stringify(body),
      headers: {
        'x-consul-token': token,
        'content-type': body && 'application/json',
        'accept-encoding': 'gzip',
      },
    });
    const { statusCode: status, headers } = response;
    const text = await readReply(response, MAX_LISTING_BYTES);
    if (status === 200 || answers.includes(status)) return { status, headers, body: text, token };
    const explanation = (token ? text.replaceAll(token, '…') : text).trim().slice(0, 300);
    throw this.failure(`${status} ${STATUS_CODES[status] ?? ''} ${quote(explanation)}`, status);
  }
}
