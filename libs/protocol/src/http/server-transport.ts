import { STATUS_CODES } from 'node:http';
import type { Readable } from 'node:stream';
import type { Dispatcher } from 'undici';
import sendRequest from 'undici/lib/api/api-request.js';
import { type Clock, codeOf, messageOf, quote, systemClock, type TimerOptions } from '@rookery/support';
import type { Authorization, Rejection } from './authorization.js';
import { readReply } from './read-reply.js';
import { repeatOnReset } from './repeat-on-reset.js';
import { MAX_LISTING_BYTES, MAX_REPLY_BYTES } from './reply-limits.js';
import type { ServiceUrl } from './service-url.js';
import {
  PARTIAL_HEADER,
  RegistryError,
  type RegistryReply,
  type RegistryRequest,
  type RegistryTransport,
  UnsentRequestError,
} from './transport.js';

const MAX_REDIRECTS = 10;
const FAILURES_TO_CONNECT = new Set(['ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN', 'UND_ERR_CONNECT_TIMEOUT']);
const REDIRECTS = new Set([301, 302, 307, 308]);

export interface ConnectionOptions {
  readonly dispatcher: Dispatcher;
  readonly clock?: Clock;
  /** The limit for a whole request, from connecting to the last byte of the reply. */
  readonly timeoutMs: number;
  /** These headers go with every request. */
  readonly headers?: Readonly<Record<string, string>>;
  /** The credentials for a service URL that has none of its own. */
  readonly authorization?: Authorization;
}

/** Sends requests to one server. */
export class ServerTransport implements RegistryTransport {
  constructor(
    readonly url: ServiceUrl,
    private readonly options: ConnectionOptions,
  ) {}

  send<Result>(request: RegistryRequest, read: (reply: RegistryReply) => Result): Promise<Result> {
    return this.attempt(request, async (signal) => read(await this.exchange(request, signal)));
  }

  /**
   * Resolves with the body of a stream of server-sent events, or with the status of any other answer. Often no caller
   * waits for the stream, so the timeout does not keep the process alive.
   */
  openEventStream(request: RegistryRequest, lastEventId: string | undefined): Promise<Readable | number> {
    // `TE` is for one hop only, so the server can tell by it whether a proxy lies between.
    const headers = {
      accept: 'text/event-stream',
      'accept-encoding': 'identity',
      te: 'trailers',
      ...(lastEventId && { 'last-event-id': lastEventId }),
    };
    const openStream = async (signal: AbortSignal): Promise<Readable | number> => {
      const { statusCode: status, headers: replyHeaders, body } = await this.open(request, headers, signal);
      const { 'content-type': type, 'content-encoding': encoding = 'identity' } = replyHeaders;
      const isStream = status === 200 && String(type).startsWith('text/event-stream');
      if (isStream && encoding === 'identity') return body;
      // A stream that a proxy has compressed against our wish never ends, so it cannot be read to its end.
      if (isStream) body.on('error', () => {}).destroy();
      else await body.dump();
      if (!isAnswer(request, status)) throw this.refusal(status, '');
      return status;
    };
    return this.attempt(request, openStream, { ref: false });
  }

  private async attempt<Result>(
    request: RegistryRequest,
    work: (signal: AbortSignal) => Promise<Result>,
    timer?: TimerOptions,
  ): Promise<Result> {
    const { clock = systemClock, timeoutMs } = this.options;
    try {
      return await clock.within(request.timeoutMs ?? timeoutMs, work, request.signal, timer);
    } catch (error) {
      if (error instanceof RegistryError) throw error;
      const message = `${this.url.toString()}: ${messageOf(error)}`;
      throw FAILURES_TO_CONNECT.has(codeOf(error) ?? '')
        ? new UnsentRequestError(message)
        : new RegistryError(message);
    }
  }

  private async exchange(request: RegistryRequest, signal: AbortSignal): Promise<RegistryReply> {
    const headers = { accept: 'application/json', 'accept-encoding': 'gzip' };
    const response = await this.open(request, headers, signal);
    const { statusCode: status } = response;
    const body = readReply(response, request.isListing && status < 300 ? MAX_LISTING_BYTES : MAX_REPLY_BYTES);
    // A refusal's status says more than a fault in its body does.
    if (!isAnswer(request, status)) throw this.refusal(status, await body.catch(() => ''));
    return { status, body: await body, isPartial: PARTIAL_HEADER in response.headers };
  }

  /** A token can expire between being read and being checked, so a 401 gets one more try with its successor. */
  private async open(
    request: RegistryRequest,
    headers: Readonly<Record<string, string>>,
    signal: AbortSignal,
  ): Promise<Dispatcher.ResponseData> {
    const send = (header: string | undefined): Promise<Dispatcher.ResponseData> =>
      this.followRedirects(request, headers, header, signal);
    const { authorization } = this.options;
    if (this.url.authorization || !authorization) return send(this.url.authorization);

    const authorize = (rejection?: Rejection): Promise<string> =>
      authorization(rejection).catch((error: unknown) => {
        throw new UnsentRequestError(`${this.url.toString()}: ${messageOf(error)}`);
      });
    const header = await authorize();
    const response = await send(header);
    if (response.statusCode !== 401) return response;
    // Nobody reads the body during the wait, so its failure then must not be an uncaught one.
    response.body.on('error', () => {});
    const successor = await authorize({ header, signal });
    if (successor === header) return response;
    await response.body.dump();
    return send(successor);
  }

  /** Credentials go to the service URL's own origin only. */
  private async followRedirects(
    { method, path, body, headers: ofRequest, isUnrepeatable }: RegistryRequest,
    headers: Readonly<Record<string, string>>,
    authorization: string | undefined,
    signal: AbortSignal,
  ): Promise<Dispatcher.ResponseData> {
    let target = { origin: this.url.origin, path: this.url.path + path };

    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const options = {
        ...target,
        method,
        body,
        signal,
        headers: {
          ...this.options.headers,
          ...ofRequest,
          ...headers,
          'content-type': body === undefined ? undefined : 'application/json',
          authorization: target.origin === this.url.origin ? authorization : undefined,
        },
      };
      const send = (): Promise<Dispatcher.ResponseData> => sendRequest.call(this.options.dispatcher, options);
      const response = await (isUnrepeatable ? send() : repeatOnReset(send));
      const { location } = response.headers;
      if (!REDIRECTS.has(response.statusCode) || typeof location !== 'string') return response;
      await response.body.dump();
      const next = new URL(location, target.origin + target.path);
      target = { origin: next.origin, path: next.pathname + next.search };
    }
    throw new Error(`more than ${MAX_REDIRECTS} redirects`);
  }

  private refusal(status: number, body: string): RegistryError {
    const hint = status === 401 ? ': it wants other credentials' : '';
    // Only the body of a 400 has a useful explanation.
    const cause = status === 400 && body ? `: ${quote(body.slice(0, 200))}` : '';
    const answer = `${status} ${STATUS_CODES[status] ?? ''}`.trim();
    return new RegistryError(`${this.url.toString()} answered ${answer}${hint}${cause}`, status);
  }
}

function isAnswer({ answers = [] }: RegistryRequest, status: number): boolean {
  return status < 300 || answers.includes(status);
}
