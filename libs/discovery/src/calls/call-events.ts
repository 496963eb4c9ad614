import { filter, map, type Observable } from 'rxjs';
import type { ServiceInstance } from '../instances/service-instance.js';
import { type CallOutcome, isFailure, type Outcome, type Transport } from './outcome.js';

/** A call by service name that has ended. */
export interface CallEvent {
  /** The service's name, in lower case. */
  readonly service: string;
  readonly transport: Transport;
  readonly outcome: CallOutcome;
  /** Whether the call got no answer, or one that says that the service is at fault, such as a 5xx. */
  readonly hasFailed: boolean;
  /** This is 0 if no instance was tried, and more than 1 after a retry. */
  readonly attempts: number;
  /** The time of the whole call, with its lookup, its retries and its answer's body. */
  readonly durationMs: number;
  /** The instance whose answer or error the caller got, or else the last that was tried. */
  readonly instance: ServiceInstance | undefined;
}

export function callEvents(outcomes: Observable<Outcome>): Observable<CallEvent> {
  return outcomes.pipe(
    filter((outcome) => outcome.of === 'call'),
    map(({ service, transport, ending, attempts, durationMs, instance }) => ({
      service,
      transport,
      outcome: ending,
      hasFailed: isFailure(ending),
      attempts,
      durationMs,
      instance,
    })),
  );
}
