import type { CallEnd } from './outcome.js';

/**
 * What the transports ask of a tracing library. Outcomes are not enough for it, as a trace must be passed on while a
 * call is made. An app has a tracer only if it imports `DiscoveryTelemetryModule`.
 */
export abstract class Tracer {
  /** Runs `work` so that nothing it starts is traced. */
  abstract readonly untraced: <Result>(work: () => Result) => Result;
  /** Makes a listener run in the present trace, though a socket that many calls share may be what calls it. */
  abstract bind<Value>(listener: (value: Value) => void): (value: Value) => void;
  abstract httpCall(service: string): HttpTrace;
  abstract tcpCall(service: string, kind: 'request' | 'event', route: string): TcpTrace;
}

export interface HttpTrace {
  /** Runs the start of an attempt as a part of its call, though a timer or a socket may have begun it. */
  attempt<Result>(start: () => Result): Result;
  /** The HTTP library is about to make a request. The start of an attempt says that too. */
  requesting(): void;
  /** The HTTP library has just made a request: an attempt's first, or one that follows a redirect. */
  requested(isToInstance: boolean): void;
}

export interface TcpTrace {
  /** Carries the trace to the instance, in the message. */
  readonly metadata: Readonly<Record<string, string>>;
  ended(end: CallEnd): void;
}
