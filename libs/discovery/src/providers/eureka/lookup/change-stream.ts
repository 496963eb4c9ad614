import { AsyncResource } from 'node:async_hooks';
import { performance as eventLoop } from 'node:perf_hooks';
import type { Readable } from 'node:stream';
import {
  type FailoverTransport,
  MISSED_KEEP_ALIVES,
  RegistryError,
  type ServerTransport,
  STREAM_REFUSALS,
  WATCH_PATH,
  watchQuery,
} from '@rookery/protocol';
import { type Clock, messageOf, type Timer } from '@rookery/support';
import { Deferred } from '../../../supervision/deferred.js';
import { type Bookmark, StreamSession } from './stream-session.js';
import type { Subscriptions } from './subscriptions.js';

/** This is below what proxies allow in a request line. An app that uses more services than fit polls instead. */
export const MAX_QUERY_LENGTH = 7000;

/** Half of a node's default grace. A client that lags more may learn of a cut too late to show that it is alive. */
const PROMPT_MS = 1000;

/** If the event loop was idle for less than this while it waited, it was blocked, and no proxy is to blame. */
const MIN_IDLE_MS = 100;

/** Why there is no stream though a node answers: the status that it gave, or a request too long to send. */
export type Refusal = number | 'too-long';

export type ConnectOutcome =
  /** The subscriptions are up to date. A stream that `isLate` took too long to arrive to confirm the hold. */
  | { readonly kind: 'open'; readonly isLate: boolean }
  | { readonly kind: 'refused'; readonly refusal: Refusal }
  /** No node gave a stream. With `hasTimedOut`, one of them kept the client waiting instead of failing at once. */
  | { readonly kind: 'failed'; readonly error: unknown; readonly hasTimedOut: boolean }
  /** `close` was called meanwhile. */
  | { readonly kind: 'aborted' };

interface StreamSetup {
  readonly clock: Clock;
  readonly transport: FailoverTransport;
  readonly timeoutMs: number;
}

/** A listener is called only for a stream that has become ready, and never after `close`. */
interface StreamListener {
  /** `isNews` is false for a keep-alive. */
  onData?(isNews: boolean): void;
  /** The stream's first ping has arrived. A ping is the smallest event, so no proxy buffers this stream. */
  onPing?(): void;
  /** The stream has timed out without a single ping. `onLost` follows. */
  onSilent?(): void;
  onLost?(): void;
}

/**
 * One connection over which Rookery pushes changes to the subscriptions. A node takes the end of a hold for a crash,
 * so the hold is tentative until a stream has arrived promptly, and the next connection confirms it.
 */
export class ChangeStream {
  private session: StreamSession | undefined;
  private body: Readable | undefined;
  private bookmark: Bookmark | undefined;
  private connecting: AbortController | undefined;
  private arrivesPromptly = false;
  private hasTimedOut = false;

  /** The last node that answered has no route for the stream, as is the case with Eureka. */
  isUnsupported = false;

  constructor(
    private readonly setup: StreamSetup,
    readonly subscriptions: Subscriptions,
    private readonly listener: StreamListener,
  ) {}

  get isOpen(): boolean {
    return this.body !== undefined;
  }

  get isConnecting(): boolean {
    return this.connecting !== undefined;
  }

  /** Whether the stream is open, and comes from a node that knows of traffic rules. */
  get bringsRules(): boolean {
    return this.session?.bringsRules ?? false;
  }

  /** Whether the stream is open, and follows everything that the app has looked up by now. */
  get coversLookups(): boolean {
    return this.session?.coversLookups ?? false;
  }

  /** Whether the stream is open, and a new connection could do no more. */
  get isComplete(): boolean {
    return this.isCurrent && !this.session?.isTentative;
  }

  /** Whether a new connection would do more at once: follow what the app has asked for since, or confirm the hold. */
  get shouldReconnect(): boolean {
    return this.isOpen && !this.isComplete && !(this.isCurrent && this.isLate);
  }

  /** Replaces the connection, and resumes from where the last one ended. It never rejects. */
  async connect(): Promise<ConnectOutcome> {
    // A connection that holds the instance stays open meanwhile, or an app that is busy would seem to have crashed.
    const closePrevious = this.detach();
    if (!this.subscriptions.held) closePrevious();
    this.hasTimedOut = false;
    const { signal } = (this.connecting = new AbortController());
    try {
      return await this.setup.transport.onFirstWorking((server) => this.connectTo(server, signal), signal);
    } catch (error) {
      return signal.aborted ? { kind: 'aborted' } : { kind: 'failed', error, hasTimedOut: this.hasTimedOut };
    } finally {
      this.connecting = undefined;
      closePrevious();
    }
  }

  close(): void {
    this.connecting?.abort();
    this.detach()();
  }

  /** Once a poll has written to the subscriptions, the stream cannot resume from where it was. */
  closeAndForgetPosition(): void {
    this.close();
    this.bookmark = undefined;
  }

  private get isCurrent(): boolean {
    return this.coversLookups && this.session?.held === this.subscriptions.held;
  }

  private get isLate(): boolean {
    return this.session?.isTentative === true && !this.arrivesPromptly;
  }

  /** Stops listening to the connection, and returns the function that closes it. */
  private detach(): () => void {
    const { body, session } = this;
    this.bookmark = session?.bookmark ?? this.bookmark;
    this.body = this.session = undefined;
    return () => {
      body?.destroy();
      session?.reportEnd();
    };
  }

  private async connectTo(server: ServerTransport, signal: AbortSignal): Promise<ConnectOutcome> {
    const { clock, timeoutMs } = this.setup;
    this.detach()();
    const reception = this.arrivesPromptly ? 'confirmed' : 'tentative';
    const session = new StreamSession(this.subscriptions, this.bookmark, reception);
    const query = watchQuery(session.request);
    if (query.length > MAX_QUERY_LENGTH) return { kind: 'refused', refusal: 'too-long' };
    const promptUntil = clock.monotonicMs() + Math.min(PROMPT_MS, timeoutMs / 2);
    const usage = eventLoop.eventLoopUtilization();
    try {
      const body = await server.openEventStream(
        { method: 'GET', path: `${WATCH_PATH}?${query}`, answers: STREAM_REFUSALS, signal },
        session.request.lastEventId,
      );
      this.isUnsupported = body === 404;
      // With a 200 the node did open a stream, which a proxy has turned into something else.
      if (body === 200) session.reportEnd();
      if (typeof body === 'number') return { kind: 'refused', refusal: body };
      this.session = session;
      this.body = body;
      if (signal.aborted) this.close();
      const firstBytesAt = await this.read(body, session).catch((error: unknown) => {
        throw new RegistryError(`${server.url.toString()}: ${messageOf(error)}`);
      });
      this.arrivesPromptly ||= firstBytesAt < promptUntil;
      return { kind: 'open', isLate: this.isLate };
    } catch (error) {
      // The node may have opened a stream although not even its headers have arrived.
      session.reportEnd();
      if (!signal.aborted && clock.monotonicMs() >= promptUntil) {
        this.hasTimedOut ||= eventLoop.eventLoopUtilization(usage).idle >= MIN_IDLE_MS;
        this.arrivesPromptly = false;
      }
      throw error;
    }
  }

  /** Resolves with the time of the first bytes once the stream is ready, and goes on reading in the background. */
  private read(body: Readable, session: StreamSession): Promise<number> {
    const { clock, timeoutMs } = this.setup;
    const ready = new Deferred<number>();
    let firstBytesAt: number | undefined;
    let isReady = false;
    let wasSilent = false;
    let pendingTimeout: NodeJS.Immediate | undefined;
    const timeOutAfter = (ms: number): Timer => {
      const timeOut = (): void => {
        wasSilent = true;
        body.destroy(new Error(`the stream was silent for ${ms} ms`));
      };
      // After a blocked event loop timers run before I/O, so the data that has arrived meanwhile gets a turn first.
      return clock.after(ms, () => (pendingTimeout = setImmediate(timeOut)), { ref: false });
    };
    let silence = timeOutAfter(timeoutMs);

    const onData = (chunk: Buffer): void => {
      if (this.body !== body) return;
      firstBytesAt ??= clock.monotonicMs();
      silence.restart();
      clearImmediate(pendingTimeout);
      try {
        const { wasPinged } = session;
        const isNews = session.receive(chunk);
        if (session.keepAliveMs === undefined) return;
        if (!isReady) {
          isReady = true;
          silence.cancel();
          silence = timeOutAfter(Math.max(session.keepAliveMs * MISSED_KEEP_ALIVES, timeoutMs));
          ready.resolve(firstBytesAt);
        }
        if (session.wasPinged && !wasPinged) this.listener.onPing?.();
        this.listener.onData?.(isNews);
      } catch (error) {
        body.destroy(new Error(messageOf(error)));
      }
    };
    const onClose = (): void => {
      silence.cancel();
      ready.reject(new Error('the stream ended early'));
      if (this.body !== body) return;
      this.detach()();
      if (isReady && wasSilent && !session.wasPinged) this.listener.onSilent?.();
      if (isReady) this.listener.onLost?.();
    };
    // These lead to the app's own listeners, which must not inherit the socket's context, where nothing is traced.
    body.on('data', AsyncResource.bind(onData)).on('close', AsyncResource.bind(onClose));
    body.on('error', ready.reject);
    return ready.promise;
  }
}
