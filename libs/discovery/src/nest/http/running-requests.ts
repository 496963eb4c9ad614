import { Http2ServerResponse } from 'node:http2';
import type { Socket } from 'node:net';
import type { Clock } from '@rookery/support';
import { type HttpRequest, type HttpResponse, isSubscription, isWebSocket } from './subscriptions.js';

/** An answer begins with one of these methods, whether it is a body, a stream or a file. */
const ANSWERING_METHODS = ['setHeader', 'writeHead', 'write', 'end'] as const;

/** The HTTP requests that the app has accepted and has yet to answer. */
export class RunningRequests {
  private readonly running = new Map<HttpResponse, HttpRequest>();
  private readonly pipelines = new WeakSet<Socket>();
  private isKeepingAlive = true;

  /** `abandonedMs` is how long a handler is taken to run on after its caller has hung up, unless it answers sooner. */
  constructor(
    private readonly clock: Clock,
    private readonly abandonedMs: number,
  ) {}

  /** The responses that a stop waits for: all but those of subscriptions. */
  get awaited(): HttpResponse[] {
    return [...this.running].flatMap(([response, request]) =>
      isSubscription(request, response) ? [] : [response],
    );
  }

  /** Adding a request again does nothing. */
  add(request: HttpRequest, response: HttpResponse): void {
    if (this.running.has(response) || isWebSocket(request)) return;
    this.running.set(response, request);
    if (request.socket.destroyed) return this.onClosed(response);
    response.on('close', () => this.onClosed(response));
    if (!response.socket) this.followPipeline(request.socket);
    if (!this.isKeepingAlive) closeConnectionAfter(response);
  }

  /** From now on each connection ends with its reply. An idle one stays open, as a request may be on its way. */
  stopKeepingAlive(): void {
    if (!this.isKeepingAlive) return;
    this.isKeepingAlive = false;
    // Of pipelined requests, only the last may end the connection.
    const lastOfEach = new Map(
      [...this.running].map(([response, { socket }]) => [socket ?? response, response]),
    );
    for (const response of lastOfEach.values()) closeConnectionAfter(response);
  }

  cutSubscriptions(): void {
    for (const [response, request] of this.running)
      if (!response.writableEnded && isSubscription(request, response)) response.destroy();
  }

  private onClosed(response: HttpResponse): void {
    if (response.headersSent || response.writableEnded) return void this.running.delete(response);
    // The caller has hung up, but the handler runs on. Its attempt to answer is the only sign that it is done.
    const forget = (): void => {
      timer.cancel();
      this.running.delete(response);
    };
    const timer = this.clock.after(this.abandonedMs, forget, { ref: false });
    for (const name of ANSWERING_METHODS) {
      const method = response[name].bind(response) as (...args: unknown[]) => unknown;
      const forgetAndAnswer = (...args: unknown[]): unknown => {
        forget();
        return method(...args);
      };
      Object.assign(response, { [name]: forgetAndAnswer });
    }
  }

  /** A response that is queued behind another gets no 'close' event if their connection is lost. */
  private followPipeline(socket: Socket): void {
    if (this.pipelines.has(socket)) return;
    this.pipelines.add(socket);
    socket.once('close', () => {
      for (const [response, request] of this.running)
        if (request.socket === socket && !response.socket) this.onClosed(response);
    });
  }
}

function closeConnectionAfter(response: HttpResponse): void {
  // This sends a GOAWAY, and lets the session's open streams end.
  if (response instanceof Http2ServerResponse) response.stream.session?.close();
  else response.shouldKeepAlive = false;
}
