import type { Duplex } from 'node:stream';
import { codeOf } from '@rookery/support';
import type { Dispatcher } from 'undici';
import UnwrapHandler from 'undici/lib/handler/unwrap-handler.js';
import { warnOfUnexpectedInternals } from '../unexpected-internals.js';

const REDIRECTS = new Set([301, 302, 303, 307, 308]);
/** undici's codes for an invalid request, and for a pool that the app has closed. */
const OWN_ERRORS = new Set([
  'UND_ERR_INVALID_ARG',
  'UND_ERR_NOT_SUPPORTED',
  'UND_ERR_REQ_CONTENT_LENGTH_MISMATCH',
  'UND_ERR_DESTROYED',
]);

const HANDLER_METHODS = ['onConnect', 'onHeaders', 'onData', 'onComplete', 'onError'] as const;

export interface HopObserver {
  /** Returns the location to hand on. */
  onRedirect?(location: string): string;
  /** It is called before the handler gets the error. */
  onBroken(error: Error): void;
}

/** One request on the wire. It passes undici's events on to a handler, and notes what became of the connection. */
export class Hop implements Dispatcher.DispatchHandler {
  private readonly handler: Dispatcher.DispatchHandler;
  private abort: ((reason?: Error) => void) | undefined;
  private isCancelled = false;
  private hasEnded = false;
  private status = 0;
  private onEnd: (() => void) | undefined;

  isConnected = false;
  isComplete = false;
  /** The request failed because of the network or the other end. */
  isBroken = false;
  /** It failed because the body was silent for too long. */
  hasStalled = false;

  constructor(
    handler: Dispatcher.DispatchHandler,
    private readonly observer: HopObserver,
  ) {
    this.handler = asKnownHandler(handler);
  }

  cancel(reason?: Error): void {
    this.isCancelled = true;
    this.abort?.(reason);
  }

  whenEnded(listener: () => void): void {
    if (this.hasEnded) listener();
    else this.onEnd = listener;
  }

  onConnect(abort: (reason?: Error) => void): void {
    this.abort = abort;
    if (this.isCancelled) return abort();
    this.isConnected = true;
    this.handler.onConnect?.((reason) => this.cancel(reason));
  }

  onResponseStarted(): void {
    this.handler.onResponseStarted?.();
  }

  onHeaders(status: number, headers: Buffer[], resume: () => void, statusText: string): boolean {
    this.status = status;
    const handedOn =
      REDIRECTS.has(status) && this.observer.onRedirect ? this.withLocationObserved(headers) : headers;
    return this.handler.onHeaders?.(status, handedOn, resume, statusText) ?? true;
  }

  onUpgrade(status: number, headers: Buffer[] | string[] | null, socket: Duplex): void {
    this.isComplete = true;
    this.handler.onUpgrade?.(status, headers, socket);
    this.end();
  }

  onData(chunk: Buffer): boolean {
    return this.handler.onData?.(chunk) ?? true;
  }

  onComplete(trailers: string[] | null): void {
    this.isComplete = true;
    this.handler.onComplete?.(trailers);
    this.end();
  }

  onError(error: Error): void {
    // A 304 may give the length of the body that it stands for, which undici then misses.
    if (this.status === 304 && codeOf(error) === 'UND_ERR_RES_CONTENT_LENGTH_MISMATCH')
      return this.onComplete([]);
    this.isBroken = !this.isCancelled && !OWN_ERRORS.has(codeOf(error) ?? '');
    this.hasStalled = codeOf(error) === 'UND_ERR_BODY_TIMEOUT';
    if (this.isBroken) this.observer.onBroken(error);
    this.handler.onError?.(error);
    this.end();
  }

  private end(): void {
    this.hasEnded = true;
    this.onEnd?.();
  }

  /** In `headers`, names and values alternate. */
  private withLocationObserved(headers: Buffer[]): Buffer[] {
    return headers.map((value, index) =>
      index % 2 === 1 && headers[index - 1]?.toString('latin1').toLowerCase() === 'location'
        ? Buffer.from(this.observer.onRedirect?.(value.toString('latin1')) ?? '', 'latin1')
        : value,
    );
  }
}

/** Node's versions differ in the kind of handler that their `fetch` has, and undici turns the later into the earlier. */
function asKnownHandler(handler: Dispatcher.DispatchHandler): Dispatcher.DispatchHandler {
  const known = UnwrapHandler.unwrap?.(handler) ?? handler;
  if (!HANDLER_METHODS.every((method) => method in known))
    warnOfUnexpectedInternals(
      'undici',
      "the handler of Node's fetch",
      'Calls through ServiceHttp may get no answer.',
    );
  return known;
}
