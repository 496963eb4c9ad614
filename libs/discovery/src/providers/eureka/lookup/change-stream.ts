import { performance as loop } from 'node:perf_hooks';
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
import { messageOf } from '@rookery/support';
import { Deferred } from '../../../supervision/deferred.js';
import { type Bookmark, StreamSession } from './stream-session.js';
import type { Subscriptions } from './subscriptions.js';

/** Below what proxies allow in a request line. An app that uses more services than fit polls instead. */
const MAX_QUERY_LENGTH = 7000;

/** Half of a node's default grace. A client that lags more may learn of a cut too late to show that it lives. */
const PROMPT_MS = 1000;

/** An event loop that was idle for less while it waited for a stream was blocked, and is itself why none came. */
const MIN_IDLE_MS = 100;

/** Why there is no stream though a node answers: the status that it gave, or a request too long to send. */
export type Refusal = number | 'too-long';

export interface StreamListener {
  /** `isNews` is false for a keep-alive. */
  readonly onData: (isNews: boolean) => void;
  /** A stream that was ready has ended, and not because we closed it. If it `wasWithheld`, no ping ever came. */
  readonly onLost: (wasWithheld: boolean) => void;
}

/**
 * The one connection over which Rookery pushes changes to the services that the app uses. A node takes the end of
 * a hold for a crash, so the hold is tentative until a stream has arrived promptly, and the next one confirms it.
 */
export class ChangeStream {
  private session: StreamSession | undefined;
  private body: Readable | undefined;
  private bookmark: Bookmark | undefined;
  private connecting: AbortController | undefined;
  private arrivesPromptly = false;

  /** The last node that was asked has no such route, as Eureka has not. */
  isUnknownToRegistry = false;
  /** The last `connect` waited for a node in vain, as opposed to being turned away at once. */
  wasHeldUp = false;

  constructor(
    private readonly transport: FailoverTransport,
    private readonly subscriptions: Subscriptions,
    private readonly timeoutMs: number,
    private readonly listener: StreamListener,
  ) {}

  get isOpen(): boolean {
    return this.body !== undefined;
  }

  get isConnecting(): boolean {
    return this.connecting !== undefined;
  }

  get wasPinged(): boolean {
    return this.session?.wasPinged ?? false;
  }

  /** Whether it is open, and a new connection could do no more. */
  get isComplete(): boolean {
    return this.isOpen && (this.session?.isComplete ?? false) && !this.isTentative;
  }

  /** A new connection would do more at once: follow what the app has asked for since, or confirm the hold. */
  get isBehind(): boolean {
    return this.isOpen && !this.isComplete && !(this.isLate && this.session?.isComplete);
  }

  /** It came too late to confirm the hold, and a new connection would probably fare no better just now. */
  get isLate(): boolean {
    return this.isTentative && !this.arrivesPromptly;
  }

  /** Replaces the connection. Resolves once the subscriptions are up to date, or with why the node does not stream. */
  async connect(): Promise<Refusal | undefined> {
    // The last one stays open meanwhile, or an app that is busy just now would seem to have crashed.
    const closeLast = this.detach();
    if (!this.subscriptions.held) closeLast();
    this.wasHeldUp = false;
    const { signal } = (this.connecting = new AbortController());
    try {
      return await this.transport.onFirstWorking((server) => this.connectTo(server, signal), signal);
    } finally {
      this.connecting = undefined;
      closeLast();
    }
  }

  /** Something else has written to the subscriptions, so the stream cannot resume where it was. */
  forgetPosition(): void {
    this.close();
    this.bookmark = undefined;
  }

  /** A `connect` that is under way rejects. */
  close(): void {
    this.connecting?.abort();
    this.detach()();
  }

  private get isTentative(): boolean {
    return this.session?.held !== undefined && this.session.request.reception === 'tentative';
  }

  /** Stops listening to the connection, and returns the function that closes it. */
  private detach(): () => void {
    const { body, session } = this;
    this.bookmark = session?.bookmark ?? this.bookmark;
    this.body = this.session = undefined;
    return () => {
      body?.destroy();
      if (session) reportEnd(session);
    };
  }

  private async connectTo(server: ServerTransport, signal: AbortSignal): Promise<Refusal | undefined> {
    this.detach()();
    const reception = this.arrivesPromptly ? 'confirmed' : 'tentative';
    const session = new StreamSession(this.subscriptions, this.bookmark, reception);
    const query = watchQuery(session.request);
    if (query.length > MAX_QUERY_LENGTH) return 'too-long';
    const request = {
      method: 'GET',
      path: `${WATCH_PATH}?${query}`,
      answers: STREAM_REFUSALS,
      signal,
    } as const;
    const askedAt = performance.now();
    const usage = loop.eventLoopUtilization();
    const isPrompt = (at: number): boolean => at - askedAt < Math.min(PROMPT_MS, this.timeoutMs / 2);
    try {
      const body = await server.openEventStream(request, session.request.lastEventId);
      this.isUnknownToRegistry = body === 404;
      if (typeof body === 'number') {
        // It was a stream, which a proxy has made into something else.
        if (body === 200) reportEnd(session);
        return body;
      }
      this.session = session;
      this.body = body;
      if (signal.aborted) this.close();
      const beganAt = await this.read(body, session).catch((error: unknown) => {
        throw new RegistryError(`${server.url.toString()}: ${messageOf(error)}`);
      });
      this.arrivesPromptly ||= isPrompt(beganAt);
      return undefined;
    } catch (error) {
      // The node may have opened a stream of which not even the headers came.
      reportEnd(session);
      if (!signal.aborted && !isPrompt(performance.now())) {
        this.wasHeldUp ||= loop.eventLoopUtilization(usage).idle >= MIN_IDLE_MS;
        this.arrivesPromptly = false;
      }
      throw error;
    }
  }

  /** Resolves when the stream is ready, with the time of its first bytes, and reads on behind the scenes. */
  private read(body: Readable, session: StreamSession): Promise<number> {
    const ready = new Deferred<number>();
    let giveUp: NodeJS.Immediate | undefined;
    let wasSilent = false;
    // After a blocked event loop the timer comes first, so what has arrived meanwhile gets a turn.
    const giveUpAfter = (ms: number): NodeJS.Timeout =>
      setTimeout(() => {
        giveUp = setImmediate(() => {
          wasSilent = true;
          body.destroy(new Error(`the stream was silent for ${ms} ms`));
        });
      }, ms).unref();
    let silence = giveUpAfter(this.timeoutMs);
    let beganAt: number | undefined;
    let isReady = false;

    body.on('data', (chunk: Buffer) => {
      if (this.body !== body) return;
      beganAt ??= performance.now();
      silence.refresh();
      clearImmediate(giveUp);
      try {
        const isNews = session.receive(chunk);
        if (session.keepAliveMs === undefined) return;
        if (!isReady) {
          isReady = true;
          clearTimeout(silence);
          silence = giveUpAfter(Math.max(session.keepAliveMs * MISSED_KEEP_ALIVES, this.timeoutMs));
          ready.resolve(beganAt);
        }
        this.listener.onData(isNews);
      } catch (error) {
        body.destroy(new Error(messageOf(error)));
      }
    });
    body.on('error', ready.reject);
    body.on('close', () => {
      clearTimeout(silence);
      ready.reject(new Error('the stream ended early'));
      if (this.body !== body) return;
      this.detach()();
      if (isReady) this.listener.onLost(wasSilent && !session.wasPinged);
    });
    return ready.promise;
  }
}

function reportEnd({ held, request }: StreamSession): void {
  if (request.reception === 'confirmed') held?.connectionEnded();
}
