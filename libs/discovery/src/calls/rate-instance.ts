import type { TimedChoice } from '../balancing/endpoint.js';
import type { Outcome } from './outcome.js';

/** Reports an attempt's outcome to the balancer that chose its instance, which may be the app's own. */
export function rateInstance(outcome: Outcome): void {
  if (outcome.of === 'call' || !outcome.choice) return;
  const choice: TimedChoice = outcome.choice;
  const { ending } = outcome;
  switch (ending) {
    case 'succeeded':
      return choice.succeeded();
    case 'sent':
      return choice.sent ? choice.sent() : choice.succeeded();
    case 'unavailable':
    case 'unreachable':
    case 'broken':
    case 'timed-out':
      return choice.failed(ending);
    // An error must not count as a success, or an instance would attract calls by failing quickly.
    case 'rejected':
    case 'errored':
      if (ending === 'errored') choice.errored?.();
      choice.answered?.();
      return choice.abandoned();
    case 'cancelled':
      choice.stillWaiting?.();
      return choice.abandoned();
    case 'refused':
    case 'abandoned':
      return choice.abandoned();
  }
}
