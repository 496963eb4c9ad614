import { MAX_TIMER_MS } from '@rookery/support';
import type { HttpRules } from './http-options.js';

/** A service's rules, with the defaults filled in. A time limit of 0 is none. */
export type CallRules = HttpRules &
  Required<Pick<HttpRules, 'timeoutMs' | 'connectTimeoutMs' | 'retries' | 'retryBudget'>>;

export type CallLimits = Pick<HttpRules, 'timeoutMs' | 'attemptTimeoutMs'>;

const DEFAULTS = { timeoutMs: 30_000, connectTimeoutMs: 2000, retries: 2, retryBudget: 0.2 };

export function callRules(general: HttpRules, own: HttpRules = {}): CallRules {
  const rules = { ...DEFAULTS, ...general, ...own };
  const connectTimeoutMs = timeLimit('connectTimeoutMs', rules.connectTimeoutMs);
  return withLimits({ ...rules, connectTimeoutMs }, rules);
}

/** Lays the limits of one call over a service's rules. */
export function withLimits(rules: CallRules, { timeoutMs, attemptTimeoutMs }: CallLimits): CallRules {
  if (timeoutMs === undefined && attemptTimeoutMs === undefined) return rules;
  const limited = { ...rules, timeoutMs: timeLimit('timeoutMs', timeoutMs ?? rules.timeoutMs) };
  if (attemptTimeoutMs === undefined || attemptTimeoutMs === null) return limited;
  return { ...limited, attemptTimeoutMs: timeLimit('attemptTimeoutMs', attemptTimeoutMs) };
}

/** Node's timers fire at once for a delay that is too long for them. A time that has passed is up at once. */
function timeLimit(name: string, given: number): number {
  const ms = Number(given);
  if (Number.isNaN(ms)) throw new TypeError(`${name} must be a number of milliseconds`);
  return ms === 0 || ms > MAX_TIMER_MS ? 0 : Math.max(1, Math.ceil(ms));
}
