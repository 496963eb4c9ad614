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

export interface StreamListener {
  /** `isNews` is false for a keep-alive. */
  readonly onData: (isNews: boolean) => void;
  /** A stream that was ready has ended, and not because we closed it. */
  readonly onLost: () => void;
}

/** The one connection over which Rookery pushes changes to the services that the app uses. */
export class ChangeStream {
  private session: StreamSession | undefined;
  private body: Readable | undefined;
  private bookmark: Bookmark | undefined;

  /** The last node that was asked has no such route, as Eureka has not. */
  isUnknownToRegistry = false;

  constructor(
    private readonly transport: FailoverTransport,
    private readonly subscriptions: Subscriptions,
    private readonly timeoutMs: number,
    private readonly listener: StreamListener,
  ) {}

  get isOpen(): boolean {
    return this.body !== undefined;
  }

  get isFollowingAll(): boolean {
    return this.isOpen && (this.session?.isComplete ?? false);
  }

  /** Replaces the connection. Resolves with whether the node streams, once the subscriptions are up to date. */
  async connect(signal: AbortSignal): Promise<boolean> {
    // The last one stays open meanwhile, or an app that is busy just now would seem to have crashed.
    const closeLast = this.detach();
    if (!this.subscriptions.held) closeLast();
    try {
      return await this.transport.onFirstWorking((server) => this.connectTo(server, signal), signal);
    } finally {
      closeLast();
    }
  }

  /** Something else has written to the subscriptions, so the stream cannot resume where it was. */
  forgetPosition(): void {
    this.close();
    this.bookmark = undefined;
  }

  close(): void {
    this.detach()();
  }

  /** Stops listening to the connection, and returns the function that closes it. */
  private detach(): () => void {
    const { body, session } = this;
    this.bookmark = session?.bookmark ?? this.bookmark;
    this.body = this.session = undefined;
    return () => {
      body?.destroy();
      session?.held?.connectionEnded();
    };
  }

  private async connectTo(server: ServerTransport, signal: AbortSignal): Promise<boolean> {
    this.close();
    const session = new StreamSession(this.subscriptions, this.bookmark);
    const query = watchQuery(session.request);
    if (query.length > MAX_QUERY_LENGTH) return false;
    const request = {
      method: 'GET',
      path: `${WATCH_PATH}?${query}`,
      answers: STREAM_REFUSALS,
      signal,
    } as const;
    const body = await server.openEventStream(request, session.request.lastEventId);
    this.isUnknownToRegistry = body === 404;
    if (typeof body === 'number') return false;

    this.session = session;
    this.body = body;
    if (signal.aborted) this.close();
    try {
      await this.read(body, session);
      return true;
    } catch (error) {
      throw new RegistryError(`${server.url.toString()}: ${messageOf(error)}`);
    }
  }

  /** Resolves when the stream is ready, and reads on behind the scenes. */
  private read(body: Readable, session: StreamSession): Promise<void> {
    const ready = new Deferred();
    let giveUp: NodeJS.Immediate | undefined;
    // After a blocked event loop the timer comes first, so what has arrived meanwhile gets a turn.
    const giveUpAfter = (ms: number): NodeJS.Timeout =>
      setTimeout(() => {
        giveUp = setImmediate(() => body.destroy(new Error(`the stream was silent for ${ms} ms`)));
      }, ms);
    let silence = giveUpAfter(this.timeoutMs);
    let isReady = false;

    body.on('data', (chunk: Buffer) => {
      if (this.body !== body) return;
      silence.refresh();
      clearImmediate(giveUp);
      try {
        const isNews = session.receive(chunk);
        if (session.keepAliveMs === undefined) return;
        if (!isReady) {
          isReady = true;
          clearTimeout(silence);
          silence = giveUpAfter(Math.max(session.keepAliveMs * MISSED_KEEP_ALIVES, this.timeoutMs)).unref();
          ready.resolve();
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
      this.close();
      if (isReady) this.listener.onLost();
    });
    return ready.promise;
  }
}
