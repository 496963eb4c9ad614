import type { TimedChoice } from '../balancing/endpoint.js';
import type { Outcome } from './outcome.js';

const FAILURES = new Set<Outcome['ending']>(['unavailable', 'unreachable', 'broken', 'timed-out']);

/** Reports an attempt's outcome to the balancer that chose its instance, which may be the app's own. */
export function rateInstance(outcome: Outcome): void {
  const choice: TimedChoice | undefined = outcome.of === 'attempt' ? outcome.choice : undefined;
  if (!choice) return;
  const { ending } = outcome;
  if (ending === 'cancelled') choice.stillWaiting?.();
  // A rejection must not count as a success, or an instance would attract calls by failing quickly.
  if (ending === 'rejected') choice.answered?.();
  if (ending === 'sent' && choice.sent) choice.sent();
  else if (ending === 'succeeded' || ending === 'sent') choice.succeeded();
  else if (FAILURES.has(ending)) choice.failed();
  else choice.abandoned();
}
