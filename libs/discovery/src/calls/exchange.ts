import type { InstanceFilter } from '../balancing/picker.js';
import type { ServiceInstance } from '../instances/service-instance.js';
import type { Ending, Transport } from './outcome.js';

/** Hands an attempt's answer or error to the caller. The call runs it only for the attempt that counts. */
export type Deliver = () => void;

/** One request, as a transport sends it. All that decides where, when and how often lies in `Call`. */
export interface Exchange {
  readonly transport: Transport;
  /** A `safe` request may run twice at once, an `idempotent` one twice in a row, and any other at most once. */
  readonly repeatability: 'safe' | 'idempotent' | 'once';
  /** Whether the transport alone times and aborts an answer that has begun, as HTTP libraries do with a body. */
  readonly takesOverAnswer: boolean;
  /** Set while the transport cannot yet tell which instances it can call. The first choice waits for it. */
  readonly ready?: Promise<void>;
  /** Accepts the instances that the transport can call. */
  readonly filter?: InstanceFilter;
  /** Instances at one address share their fate, so a retry passes over them together. */
  addressOf(instance: ServiceInstance): string;
  /** Must not call `listener` before it has returned. */
  attempt(instance: ServiceInstance, listener: AttemptListener): Attempt;
  /** Hands the caller an error that is no attempt's own, such as a timeout. */
  fail(error: unknown): void;
}

/** One request to one instance. */
export interface Attempt {
  /** An attempt is not waiting on its instance while it waits for the caller's body, or for a redirect's other host. */
  readonly isWaitingOnInstance: boolean;
  /** Frees what the attempt holds. It is safe at any stage, also after the attempt has ended. */
  cancel(ending: Ending): void;
}

/** What an attempt tells its call. The call ignores an attempt that has ended or that it has cancelled. */
export interface AttemptListener {
  /** More of the request has gone out, so the time limit counts from now. */
  readonly progressed: () => void;
  /** A part of a good answer has come, and more may follow. From the first part on, no other attempt is made. */
  readonly answered: (deliver: Deliver) => void;
  readonly ended: (ending: Ending, deliver?: Deliver) => void;
}
