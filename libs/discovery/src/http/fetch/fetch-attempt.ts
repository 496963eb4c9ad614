import type { Dispatcher } from 'undici';
import { nameServiceIn } from '../../calls/call-errors.js';
import type { Ending } from '../../calls/outcome.js';
import { optional } from '../../supervision/deferred.js';
import { warnOfUnexpectedInternals } from '../../unexpected-internals.js';
import type { CallRules } from '../call-rules.js';
import type { Destination } from '../destination.js';
import { Hop } from '../hop.js';
import type { HttpAttempt, Sent, WireListener } from '../http-exchange.js';
import { isOnBlockedPort, withoutStandIn, withStandIn, withTrueUrl } from './blocked-ports.js';
import { dispatchInLane } from './lane-header.js';
import type { RequestBody } from './request-body.js';

/** Progress shows when a piece has gone out, so a large body is sent in pieces. */
const PIECE_BYTES = 64 * 1024;

/** A `fetch` that has used its dispatcher before does support it. If it later skips it, it answered from a cache. */
const knownToDispatch = new WeakSet<typeof fetch>();

export interface FetchRequest {
  readonly init: RequestInit;
  readonly body: RequestBody;
  readonly rules: CallRules;
  readonly dispatcher: Dispatcher;
}

/**
 * One run of the platform's own `fetch`, so that a caller gets exactly its bodies, redirects and errors. The attempt is the
 * dispatcher of that run, and from there sees what happens on the wire.
 */
export class FetchAttempt implements HttpAttempt {
  private readonly needsStandIn: boolean;
  /** The last request on the wire: the first, or one that follows a redirect. */
  private hop: Hop | undefined;
  private hops = 0;
  private isOnInstance = true;
  private isWaitingForBody = false;
  private isCancelled = false;

  wasRedirected = false;

  constructor(
    private readonly request: FetchRequest,
    private readonly destination: Destination,
    private readonly wire: WireListener,
  ) {
    this.needsStandIn = isOnBlockedPort(destination.instance);
  }

  send(): Sent<Response> {
    const { init, body } = this.request;
    const { url, instance } = this.destination;
    // `fetch` uses nothing of a dispatcher but `dispatch`.
    const dispatcher = this as unknown as RequestInit['dispatcher'];
    const answer = fetch(this.forFetch(url), Object.assign({ dispatcher }, init, { body: body.next() }));
    void optional(answer.then((response) => this.noticeBypass(response)));
    return {
      attempt: this,
      answer: this.needsStandIn ? answer.then((response) => withTrueUrl(response, instance)) : answer,
    };
  }

  get failure(): HttpAttempt['failure'] {
    if (!this.hop?.isBroken || !this.isOnInstance) return 'abandoned';
    // A second request follows a redirect, which means that the first was handled.
    return this.hops === 1 && !this.hop.isConnected && this.request.body.isWhole ? 'unreachable' : 'broken';
  }

  get isWaitingOnInstance(): boolean {
    return this.isOnInstance && !this.isWaitingForBody;
  }

  onBodyEnd(listener: (ending: Ending) => void): void {
    const { hop } = this;
    // A mock of `fetch` never dispatches.
    if (!hop) return listener('succeeded');
    hop.whenEnded(() => {
      if (hop.isComplete) listener('succeeded');
      else if (hop.isBroken && this.isOnInstance) listener(hop.hasStalled ? 'timed-out' : 'broken');
      else listener('abandoned');
    });
  }

  cancel(): void {
    this.isCancelled = true;
    this.hop?.cancel();
  }

  dispatch(options: Dispatcher.DispatchOptions, handler: Dispatcher.DispatchHandler): boolean {
    const { dispatcher, rules, init } = this.request;
    knownToDispatch.add(fetch);
    this.hops += 1;
    const hop = (this.hop = new Hop(handler, this));
    if (this.isCancelled) hop.cancel();
    // The options are made for this one request, and changing them costs much less than a copy.
    if (this.needsStandIn) options.origin = withoutStandIn(String(options.origin), this.destination.instance);
    if (options.body) options.body = this.inPieces(options.body as AsyncIterable<Uint8Array>) as never;
    if (init.headers) options.headers = withOneLength(options.headers);
    options.headersTimeout = 0;
    options.bodyTimeout = rules.timeoutMs;
    this.wire.trace?.requesting();
    const lane = this.isOnInstance ? this.wire.lane : undefined;
    const takesMore =
      lane === undefined && this.isOnInstance
        ? dispatcher.dispatch(options, hop)
        : dispatchInLane(lane, () => dispatcher.dispatch(options, hop));
    this.wire.trace?.requested(this.isOnInstance);
    return takesMore;
  }

  /** The error becomes the `cause` of "fetch failed". That message stays, as ky and others retry by it. */
  onBroken(error: Error): void {
    if (this.isOnInstance) nameServiceIn(error, this.destination.called.service);
  }

  onRedirect(location: string): string {
    this.wasRedirected = true;
    if ((this.request.init.redirect ?? 'follow') !== 'follow') return location;
    const redirect = this.destination.follow(location, this.isOnInstance);
    this.isOnInstance = redirect.isToInstance;
    return redirect.isToInstance ? this.forFetch(redirect.location) : location;
  }

  /** A `Response` that a mock has made is of the type `default`. */
  private noticeBypass(response: Response): void {
    if (!this.hop && response.type === 'basic' && !knownToDispatch.has(fetch))
      warnOfUnexpectedInternals(
        'fetch',
        "undici's option `dispatcher`",
        'ServiceHttp cannot retry a failed connection, or apply http.tls and connectTimeoutMs.',
      );
  }

  private forFetch(url: string): string {
    return this.needsStandIn ? withStandIn(url, this.destination.instance) : url;
  }

  private async *inPieces(body: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    this.isWaitingForBody = true;
    for await (const chunk of body) {
      this.isWaitingForBody = false;
      for (let start = 0; start < chunk.length; start += PIECE_BYTES) {
        yield chunk.subarray(start, start + PIECE_BYTES);
        this.wire.progressed();
      }
      this.isWaitingForBody = true;
    }
    this.isWaitingForBody = false;
  }
}

/** The `fetch` of Node 20 and 22 adds its own length to the caller's, as "3, 3", which undici 7 refuses. */
function withOneLength(headers: Dispatcher.DispatchOptions['headers']): typeof headers {
  const entries = Object.entries(headers ?? {});
  const [name, length] = entries.find(([key]) => key.toLowerCase() === 'content-length') ?? [];
  if (name === undefined || typeof length !== 'string' || !length.includes(',')) return headers;
  return { ...Object.fromEntries(entries), [name]: length.slice(0, length.indexOf(',')) };
}
