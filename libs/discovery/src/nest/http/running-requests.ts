import { Http2ServerResponse } from 'node:http2';
import type { Socket } from 'node:net';
import { type HttpRequest, type HttpResponse, isSubscription } from './subscriptions.js';

/** The HTTP requests that the app has accepted and has yet to answer. */
export class RunningRequests {
  private readonly running = new Map<HttpResponse, HttpRequest>();
  private readonly pipelines = new WeakSet<Socket>();
  private isKeepingAlive = true;

  /** `abandonedMs` is how long a handler is taken to run on after its caller has hung up, unless it answers sooner. */
  constructor(private readonly abandonedMs: number) {}

  /** Subscriptions do not count. */
  get count(): number {
    return [...this.running].filter(([response, request]) => !isSubscription(request, response)).length;
  }

  /** Adding a request again does nothing. */
  add(request: HttpRequest, response: HttpResponse): void {
    if (this.running.has(response)) return;
    this.running.set(response, request);
    if (request.socket.destroyed) return this.onClosed(response);
    response.on('close', () => this.onClosed(response));
    if (!response.socket) this.followPipeline(request.socket);
    if (!this.isKeepingAlive) closeConnectionAfter(response);
  }

  /** From now on each connection ends with its reply. Closing one that is idle could cross a request on its way. */
  stopKeepingAlive(): void {
    this.isKeepingAlive = false;
    for (const response of this.running.keys()) closeConnectionAfter(response);
  }

  cutSubscriptions(): void {
    for (const [response, request] of this.running)
      if (!response.writableEnded && isSubscription(request, response)) response.destroy();
  }

  private onClosed(response: HttpResponse): void {
    if (response.headersSent || response.writableEnded) return void this.running.delete(response);
    // The caller has hung up, but the handler runs on. Its call of `end` is the only sign that it is done.
    const forget = (): void => void this.running.delete(response);
    const timer = setTimeout(forget, this.abandonedMs).unref();
    const end = response.end.bind(response) as (...args: unknown[]) => unknown;
    const forgetAndEnd = (...args: unknown[]): unknown => {
      clearTimeout(timer);
      forget();
      return end(...args);
    };
    Object.assign(response, { end: forgetAndEnd });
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
  else if (!response.headersSent) response.setHeader('connection', 'close');
}
