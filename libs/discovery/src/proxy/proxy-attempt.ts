import { Http2ServerResponse } from 'node:http2';
import type { Duplex, Writable } from 'node:stream';
import type { Dispatcher } from 'undici';
import { nameServiceIn } from '../calls/call-errors.js';
import type { Ending } from '../calls/outcome.js';
import type { Destination } from '../http/destination.js';
import { Hop } from '../http/hop.js';
import type { HttpAttempt, Sent, WireListener } from '../http/http-exchange.js';
import { Deferred } from '../supervision/deferred.js';
import { dispatchInstrumented } from './instrumented-dispatch.js';
import { type HeaderValues, setLane } from './request-headers.js';
import type { Upload } from './upload.js';

/** So much of an answer is read while the call decides whether that answer counts. */
const HELD_BYTES = 64 * 1024;

/** The middleware `compression` adds `flush`, and holds a stream back until that is called. */
type Sink = Writable & { flush?(): void };

export interface ProxyRequest {
  readonly dispatcher: Dispatcher;
  readonly method: string;
  readonly headers: HeaderValues;
  readonly upload: Upload | undefined;
  readonly isWebSocket: boolean;
}

/** One request to one instance, and the answer to it, which passes through as it came. */
export class ProxyAttempt implements HttpAttempt, Dispatcher.DispatchHandler {
  private readonly hop: Hop = new Hop(this, this);
  private readonly answer = new Deferred<ProxyAttempt>();
  private held: Buffer[] = [];
  private heldBytes = 0;
  private sink: Sink | undefined;
  private resume: (() => void) | undefined;

  readonly wasRedirected: boolean = false;
  status = 0;
  statusText = '';
  /** Names and values alternate. */
  headers: readonly Buffer[] = [];
  /** The connection to the instance, once that has accepted a WebSocket. */
  tunnel: Duplex | undefined;
  /** Set if the answer has broken off. */
  error: Error | undefined;

  constructor(
    private readonly request: ProxyRequest,
    readonly destination: Destination,
  ) {}

  send({ lane, trace, progressed }: WireListener): Sent<ProxyAttempt> {
    const { dispatcher, method, headers, upload, isWebSocket } = this.request;
    const { origin, path } = this.destination;
    setLane(headers, lane);
    const options = {
      origin,
      path,
      method,
      headers,
      body: upload?.body(progressed) as never,
      upgrade: isWebSocket ? 'websocket' : undefined,
      headersTimeout: 0,
      // An answer may be a quiet stream, and it is for the caller to give up on it.
      bodyTimeout: 0,
    };
    dispatchInstrumented(lane, () => dispatcher.dispatch(options, this.hop));
    trace?.requested(true);
    return { attempt: this, answer: this.answer.promise };
  }

  get failure(): HttpAttempt['failure'] {
    const { hop, request } = this;
    // An upload that the caller breaks off fails the request too, but is not the instance's doing.
    if (!hop.isBroken || request.upload?.hasFailed) return 'abandoned';
    return hop.isConnected ? 'broken' : 'unreachable';
  }

  get isWaitingOnInstance(): boolean {
    return !this.request.upload?.isWaitingForCaller;
  }

  onBodyEnd(listener: (ending: Ending) => void): void {
    this.hop.whenEnded(() => listener(this.hop.isComplete ? 'succeeded' : this.failure));
  }

  cancel(): void {
    this.tunnel?.destroy();
    if (!this.hop.isComplete) this.hop.cancel();
  }

  /** Sends the body on, no faster than `sink` takes it. */
  pipe(sink: Sink): void {
    const held = (this.held.length === 1 && this.held[0]) || Buffer.concat(this.held);
    this.held = [];
    if (this.hop.isComplete) return void sink.end(held);
    this.sink = sink.on('drain', () => this.resume?.());
    // Even an empty write sends the headers. On Node 20, `flushHeaders` would encode their bytes as UTF-8.
    if (send(sink, held)) this.resume?.();
  }

  onConnect(): void {}

  onHeaders(status: number, headers: Buffer[], resume: () => void, statusText: string): boolean {
    if (status < 200) return true;
    [this.status, this.statusText, this.headers, this.resume] = [status, statusText, headers, resume];
    this.answer.resolve(this);
    return true;
  }

  onUpgrade(status: number, headers: Buffer[] | string[] | null, socket: Duplex): void {
    [this.status, this.headers] = [status, headers as Buffer[]];
    this.tunnel = socket.on('error', () => socket.destroy());
    this.answer.resolve(this);
  }

  onData(chunk: Buffer): boolean {
    if (this.sink) return send(this.sink, chunk);
    this.held.push(chunk);
    this.heldBytes += chunk.length;
    return this.heldBytes < HELD_BYTES;
  }

  onComplete(): void {
    this.sink?.end();
  }

  /** Cutting the connection is the only way to tell the caller that a body is not whole. */
  onError(error: Error): void {
    this.error = error;
    // An HTTP/2 stream that is destroyed with no error looks complete.
    this.sink?.destroy(this.sink instanceof Http2ServerResponse ? error : undefined);
    this.answer.reject(error);
  }

  onBroken(error: Error): void {
    nameServiceIn(error, this.destination.called.service);
  }
}

function send(sink: Sink, chunk: Buffer): boolean {
  const hasRoom = sink.write(chunk);
  sink.flush?.();
  return hasRoom;
}
