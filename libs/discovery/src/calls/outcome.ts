import type { Choice } from '../balancing/load-balancer.js';
import type { ServiceInstance } from '../instances/service-instance.js';

export type Transport = 'http' | 'tcp' | 'grpc';

/** How an attempt ended, in the same words for every transport. */
export type Ending =
  | 'succeeded'
  /** The message was written, and is of a kind that gets no answer. */
  | 'sent'
  /** The instance answered that the request is at fault, as with a 404 or a handler's `RpcException`. */
  | 'rejected'
  /** The instance answered with a fault of its own, as with a 500. The same request would likely meet it elsewhere. */
  | 'errored'
  /** The instance answered that it cannot serve now, as with a 503. */
  | 'unavailable'
  /** The instance, or the connection to it, is closing, and it is certain that the request did not run. */
  | 'refused'
  /** No connection was made, so not one byte was sent. */
  | 'unreachable'
  /** The connection broke, and the instance may have run the request. */
  | 'broken'
  | 'timed-out'
  /** The caller gave up, or another attempt won, while this one waited on its instance. */
  | 'cancelled'
  /** The cause lay with the caller, as when the request was invalid, or nobody read the answer to its end. */
  | 'abandoned';

export type CallOutcome = Ending | 'no-instance';

const FAILURES = new Set<CallOutcome>([
  'errored',
  'unavailable',
  'refused',
  'unreachable',
  'broken',
  'timed-out',
  'no-instance',
]);

/** A caller's own mistake is no failure of the service, and neither is its giving up. */
export function isFailure(ending: CallOutcome): boolean {
  return FAILURES.has(ending);
}

export interface AttemptEnd {
  readonly of: 'attempt';
  readonly ending: Ending;
  readonly instance: ServiceInstance;
  /** The balancer's choice, if that still awaits its report. A gRPC stream has none. */
  readonly choice?: Choice;
}

export interface CallEnd {
  readonly of: 'call';
  readonly ending: CallOutcome;
  readonly attempts: number;
  /** The instance whose answer or error the caller got, or else the last that was tried. */
  readonly instance: ServiceInstance | undefined;
}

/** Each attempt ends in one outcome, and then so does its call. */
export type Outcome = (AttemptEnd | CallEnd) & {
  readonly service: string;
  readonly transport: Transport;
  readonly durationMs: number;
};
