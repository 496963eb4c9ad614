import type { Choice } from '../balancing/load-balancer.js';
import type { ServiceInstance } from '../instances/service-instance.js';

export type Transport = 'http' | 'tcp' | 'grpc';

/** How an attempt ended, in the same words for every transport. */
export type Ending =
  | 'succeeded'
  /** The message was written, and is of a kind that gets no answer. */
  | 'sent'
  /** The instance answered with an error that may be the request's fault, such as a 404, a 500 or a handler's. */
  | 'rejected'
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

export interface AttemptEnd {
  readonly of: 'attempt';
  readonly ending: Ending;
  readonly instance: ServiceInstance;
  /** The balancer's choice, if that still awaits its report. An attempt that grpc-js has placed has none. */
  readonly choice?: Choice;
}

export interface CallEnd {
  readonly of: 'call';
  readonly ending: Ending | 'no-instance';
  readonly attempts: number;
}

/** Each attempt ends in one outcome, and then so does its call. */
export type Outcome = (AttemptEnd | CallEnd) & {
  readonly service: string;
  readonly transport: Transport;
  readonly durationMs: number;
};
