import type { ServiceInstance } from '../instances/service-instance.js';
import type { Choice } from './load-balancer.js';
import type { RatedCandidate } from './strategies.js';

const NEW_SAMPLE_WEIGHT = 0.3;
const NEW_OUTCOME_WEIGHT = 0.1;
/** Latency and failure rate decay with this time constant. Otherwise a bad instance would never get the call that clears it. */
const DECAY_MS = 5000;
const LONGEST_SET_ASIDE_MS = 60_000;

export interface SetAsidePolicy {
  readonly setAsideAfterFailures: number;
  readonly setAsideMs: number;
}

interface TimedChoice extends Choice {
  stillWaiting?(): void;
}

/**
 * Goes before `abandoned` for a call that was sent and has no answer yet. Unlike a choice that was never used, it can
 * show that the instance is slow. An app's own balancer does not hear of it.
 */
export function noteStillWaiting(choice: TimedChoice): void {
  choice.stillWaiting?.();
}

/** What this caller has seen of one instance. */
export class Endpoint implements RatedCandidate {
  private averageMs: number | undefined;
  private sampledAt: number | undefined;
  private failureRate = 0;
  private ratedAt = 0;
  private failuresInARow = 0;
  private setAsideUntil = 0;

  callsInFlight = 0;
  wasLastAbandoned = false;

  constructor(
    public instance: ServiceInstance,
    private readonly policy: SetAsidePolicy,
  ) {}

  get latencyMs(): number | undefined {
    if (this.averageMs === undefined || this.sampledAt === undefined) return undefined;
    return decayed(this.averageMs, this.sampledAt);
  }

  get successRate(): number {
    return 1 - decayed(this.failureRate, this.ratedAt);
  }

  /** After its time aside it is on trial, and gets one call at a time until one succeeds. */
  isInRotation(now: number): boolean {
    return (
      this.failuresInARow < this.policy.setAsideAfterFailures ||
      (now >= this.setAsideUntil && this.callsInFlight === 0)
    );
  }

  begin(): TimedChoice {
    const startedAt = performance.now();
    let elapsedMs: number | undefined;
    let isOpen = true;
    const stopClock = (): number => {
      if (elapsedMs === undefined) this.callsInFlight -= 1;
      return (elapsedMs ??= performance.now() - startedAt);
    };
    const end = (record: (now: number, elapsedMs: number) => void): void => {
      if (isOpen) record(performance.now(), stopClock());
      isOpen = false;
    };
    this.callsInFlight += 1;
    return {
      instance: this.instance,
      answered: () => void stopClock(),
      succeeded: () => end((now, ms) => this.recordSuccess(now, ms)),
      failed: () => end((now, ms) => this.recordFailure(now, ms)),
      sent: () => end(() => {}),
      abandoned: () => {
        const hasAnswered = elapsedMs !== undefined;
        end((now, ms) => (hasAnswered ? this.recordUnusableAnswer(now, ms) : (this.wasLastAbandoned = true)));
      },
      stillWaiting: () => {
        const now = performance.now();
        if (elapsedMs === undefined && now - startedAt > (this.latencyMs ?? 0))
          this.sample(now, now - startedAt);
      },
    };
  }

  private recordSuccess(now: number, elapsedMs: number): void {
    this.failuresInARow = 0;
    this.wasLastAbandoned = false;
    this.rate(now, 0);
    this.sample(now, elapsedMs);
  }

  /** The instance did answer, which ends a run of failures. */
  private recordUnusableAnswer(now: number, elapsedMs: number): void {
    this.failuresInARow = 0;
    this.recordNoSuccess(now, elapsedMs);
  }

  private recordFailure(now: number, elapsedMs: number): void {
    this.recordNoSuccess(now, elapsedMs);
    const { setAsideAfterFailures, setAsideMs } = this.policy;
    // Calls that were already under way fail together, and are not further evidence.
    if (this.failuresInARow >= setAsideAfterFailures && now < this.setAsideUntil) return;
    const failedTrials = ++this.failuresInARow - setAsideAfterFailures;
    if (failedTrials >= 0)
      this.setAsideUntil =
        now + Math.min(setAsideMs * 2 ** failedTrials, Math.max(setAsideMs, LONGEST_SET_ASIDE_MS));
  }

  /** A call that got no proper answer can show that an instance is slow, but never that it is fast. */
  private recordNoSuccess(now: number, elapsedMs: number): void {
    this.rate(now, 1);
    if (elapsedMs > (this.latencyMs ?? Infinity)) this.sample(now, elapsedMs);
  }

  private rate(now: number, failures: 0 | 1): void {
    const before = decayed(this.failureRate, this.ratedAt);
    this.failureRate = before + NEW_OUTCOME_WEIGHT * (failures - before);
    this.ratedAt = now;
  }

  /** The first call pays for the connection and for a cold process, so it is left out. */
  private sample(now: number, elapsedMs: number): void {
    if (this.sampledAt !== undefined) {
      const before = this.latencyMs ?? elapsedMs;
      this.averageMs = before + NEW_SAMPLE_WEIGHT * (elapsedMs - before);
    }
    this.sampledAt = now;
  }
}

function decayed(value: number, since: number): number {
  return value === 0 ? 0 : value * Math.exp((since - performance.now()) / DECAY_MS);
}
