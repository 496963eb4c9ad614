import { errorMonitor } from 'node:events';
import { Agent, type ClientRequest, type IncomingMessage } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import type {
  AxiosAdapter,
  AxiosError,
  AxiosResponse,
  AxiosStatic,
  CancelToken,
  CancelTokenSource,
  InternalAxiosRequestConfig,
} from 'axios';
import { nameServiceIn } from '../calls/call-errors.js';
import type { Ending } from '../calls/outcome.js';
import type { CallRules } from '../http/call-rules.js';
import type { ConnectionPool } from '../http/connection-pool.js';
import type { Destination } from '../http/destination.js';
import type { Answer, HttpAttempt, Sent, WireListener } from '../http/http-exchange.js';
import type { HeldUpload } from './held-upload.js';
import { setLaneIn, setLaneOnWire, takeExpectation } from './lane-header.js';
import { onBrokenBody, onConnect, onUploadProgress } from './socket-watch.js';

export interface AxiosRequest {
  readonly axios: AxiosStatic;
  readonly send: AxiosAdapter;
  readonly config: InternalAxiosRequestConfig;
  readonly upload: HeldUpload | undefined;
  readonly rules: CallRules;
  readonly connections: ConnectionPool;
}

export interface AxiosAnswer extends Answer {
  /** Axios settles this once it has read the body, or at once for a stream. */
  readonly response: Promise<AxiosResponse>;
}

/** What Node calls to give a request its socket. */
interface RequestTaker {
  addRequest(request: ClientRequest, ...rest: unknown[]): void;
}

/** One run of axios's own adapter. The attempt wraps the adapter's agents, and from there sees what happens on the wire. */
export class AxiosAttempt implements HttpAttempt {
  /** The last request on the wire: the first, or one that follows a redirect. */
  private hop: ClientRequest | undefined;
  private hops = 0;
  private isConnected = false;
  private expectation: string | undefined;
  private hopError: unknown;
  private isBroken = false;
  private hasStalled = false;
  private isOnInstance = true;
  private body: IncomingMessage | undefined;
  private releaseUpload: (() => void) | undefined;
  private onFinalHeaders: ((status: number) => void) | undefined;
  private readonly canceller: CancelTokenSource;

  wasRedirected = false;

  constructor(
    private readonly request: AxiosRequest,
    private readonly destination: Destination,
    private readonly wire: WireListener,
  ) {
    this.canceller = request.axios.CancelToken.source();
  }

  send(): Sent<AxiosAnswer> {
    const { axios, send, config, upload, rules, connections } = this.request;
    const { token } = this.canceller;
    const headers = new axios.AxiosHeaders({ ...config.headers });
    if (this.wire.lane !== undefined) {
      setLaneIn(headers, this.wire.lane);
      this.expectation = takeExpectation(headers);
    }
    const response = send({
      ...config,
      url: this.destination.url,
      baseURL: undefined,
      timeout: config.timeout ? rules.timeoutMs : 0,
      headers,
      beforeRedirect: (options, ...rest) => {
        config.beforeRedirect?.(options, ...rest);
        if (!this.isOnInstance) setLaneIn(options.headers, undefined);
      },
      data: upload ? this.standInFor(upload) : config.data,
      cancelToken: config.cancelToken ? eitherOf(token, config.cancelToken) : token,
      // To Node, an agent of `false` means a new one for each request.
      httpAgent: this.watching((config.httpAgent ?? connections.httpAgent) || new Agent()),
      httpsAgent: this.watching((config.httpsAgent ?? connections.httpsAgent) || new HttpsAgent()),
      // HTTP_PROXY is meant for the outside world, and NO_PROXY cannot list addresses that come and go.
      proxy: config.proxy ?? false,
    });
    return { attempt: this, answer: this.answerOf(response) };
  }

  get failure(): HttpAttempt['failure'] {
    if (!this.isBroken || !this.isOnInstance || this.request.connections.isClosed) return 'abandoned';
    // A second request follows a redirect, which means that the first was handled.
    return this.hops === 1 && !this.isConnected && !this.request.upload?.isReleased
      ? 'unreachable'
      : 'broken';
  }

  get isWaitingOnInstance(): boolean {
    const isWaitingForBody =
      this.isConnected && this.request.upload?.hasEnded === false && !this.hop?.writableLength;
    return this.isOnInstance && !isWaitingForBody;
  }

  onBodyEnd(listener: (ending: Ending) => void): void {
    const { body } = this;
    if (!body || body.complete) return listener('succeeded');
    body.once('close', () => {
      if (body.complete) listener('succeeded');
      else if (this.isBroken && this.isOnInstance) listener(this.hasStalled ? 'timed-out' : 'broken');
      else listener('abandoned');
    });
  }

  cancel(): void {
    this.canceller.cancel();
  }

  private answerOf(response: Promise<AxiosResponse>): Promise<AxiosAnswer> {
    const { isAxiosError } = this.request.axios;
    return new Promise((resolve, reject) => {
      const answer = (status: number): void => resolve({ status, response });
      this.onFinalHeaders = answer;
      // An adapter that uses no agent, such as a mock, shows its answer only here.
      response.then(
        ({ status }) => answer(status),
        (error: unknown) => {
          if (!isAxiosError(error)) return reject(error);
          this.isBroken ||= !error.response && this.isFromNetwork(error);
          if (this.isBroken && this.isOnInstance && !this.body?.complete)
            nameServiceIn(error, this.destination.called.service);
          if (error.response) answer(error.response.status);
          else reject(error);
        },
      );
    });
  }

  /** Axios also fails a request itself, as when its body is over the limit. */
  private isFromNetwork({ code, cause }: AxiosError): boolean {
    if (this.hops === 0) return code === 'ERR_NETWORK' || code === 'ECONNREFUSED' || code === 'ECONNRESET';
    return Boolean(cause) && cause === this.hopError && !this.request.axios.isAxiosError(cause);
  }

  private standInFor(upload: HeldUpload): unknown {
    // An adapter that uses no agent reads the body, and never says that it has connected.
    const standIn = upload.standIn(
      () => this.hops === 0 && setImmediate(() => this.hops === 0 && upload.release(standIn)),
    );
    this.releaseUpload = () => upload.release(standIn);
    return standIn;
  }

  private watching(agent: Agent & RequestTaker): Agent {
    const addRequest: RequestTaker['addRequest'] = (hop, ...rest) => {
      this.watch(hop);
      agent.addRequest(hop, ...rest);
    };
    return Object.create(agent, { addRequest: { value: addRequest } }) as Agent;
  }

  private watch(hop: ClientRequest): void {
    const { config, rules } = this.request;
    this.hop = hop;
    this.hops += 1;
    this.wire.trace?.requested(this.isOnInstance);
    if (!this.isOnInstance) setLaneOnWire(hop, {}, undefined);
    else if (this.wire.lane !== undefined) setLaneOnWire(hop, config.headers, this.wire.lane);
    if (this.expectation) hop.setHeader('Expect', this.expectation).flushHeaders();
    onConnect(hop, rules.connectTimeoutMs, () => {
      this.isConnected = true;
      this.releaseUpload?.();
      if (config.data && this.ownLimitMs > 0) onUploadProgress(hop, this.ownLimitMs, this.wire.progressed);
    });
    hop.once(errorMonitor, (error: unknown) => (this.hopError = error));
    hop.prependListener('response', (response: IncomingMessage) => this.received(hop, response));
  }

  /** With a `timeout` of the caller's, axios keeps time in its own way. */
  private get ownLimitMs(): number {
    const { config, rules } = this.request;
    return config.timeout ? 0 : rules.timeoutMs;
  }

  private received(hop: ClientRequest, response: IncomingMessage): void {
    const { statusCode = 0, headers } = response;
    const { maxRedirects, transport } = this.request.config;
    if (statusCode >= 300 && statusCode < 400 && headers.location && maxRedirects !== 0 && !transport) {
      const redirect = this.destination.follow(headers.location, this.isOnInstance);
      headers.location = redirect.location;
      this.wasRedirected = true;
      this.isOnInstance = redirect.isToInstance;
      this.wire.trace?.requesting();
      return;
    }
    this.body = response;
    onBrokenBody(hop, response, this.ownLimitMs, (hasStalled) => {
      this.isBroken = true;
      this.hasStalled ||= hasStalled;
    });
    this.onFinalHeaders?.(statusCode);
  }
}

function eitherOf(own: CancelToken, callers: CancelToken): CancelToken {
  const tokens = [own, callers];
  const either: Pick<CancelToken, 'subscribe' | 'unsubscribe'> = {
    subscribe: (listener) => tokens.forEach((token) => token.subscribe(listener)),
    unsubscribe: (listener) => tokens.forEach((token) => token.unsubscribe(listener)),
  };
  return Object.assign(Object.create(own) as CancelToken, either);
}
