import type { ServiceInstance } from '../lookup/service-instance.js';
import type { Choice } from './load-balancer.js';
import type { Candidate } from './strategies.js';

const NEW_SAMPLE_WEIGHT = 0.3;
/** An instance that is shunned gets no calls, so its bad name must fade for it to be tried again. */
const FADE_MS = 5000;
const LONGEST_SET_ASIDE_MS = 60_000;

export interface SetAsidePolicy {
  readonly setAsideAfterFailures: number;
  readonly setAsideMs: number;
}

/** What this caller has seen of one instance. */
export class Endpoint implements Candidate {
  private averageMs: number | undefined;
  private sampledAt: number | undefined;
  private failuresInARow = 0;
  private setAsideUntil = 0;

  callsInFlight = 0;

  constructor(
    public instance: ServiceInstance,
    private readonly policy: SetAsidePolicy,
  ) {}

  get latencyMs(): number | undefined {
    if (this.averageMs === undefined || this.sampledAt === undefined) return undefined;
    return this.averageMs * Math.exp((this.sampledAt - performance.now()) / FADE_MS);
  }

  /** After its time aside it is on trial, and gets one call at a time until one succeeds. */
  isInRotation(now: number): boolean {
    return (
      this.failuresInARow < this.policy.setAsideAfterFailures ||
      (now >= this.setAsideUntil && this.callsInFlight === 0)
    );
  }

  begin(): Choice {
    const startedAt = performance.now();
    let isOpen = true;
    const end = (record?: (now: number) => void): void => {
      if (!isOpen) return;
      isOpen = false;
      this.callsInFlight -= 1;
      record?.(performance.now());
    };
    this.callsInFlight += 1;
    return {
      instance: this.instance,
      succeeded: () => end((now) => this.recordSuccess(now, now - startedAt)),
      failed: () => end((now) => this.recordFailure(now, now - startedAt)),
      abandoned: () => end((now) => this.recordLowerBound(now, now - startedAt)),
    };
  }

  private recordSuccess(now: number, elapsedMs: number): void {
    this.failuresInARow = 0;
    this.sample(now, elapsedMs);
  }

  private recordFailure(now: number, elapsedMs: number): void {
    this.recordLowerBound(now, elapsedMs);
    const { setAsideAfterFailures, setAsideMs } = this.policy;
    // Calls that were already under way fail together, and are not further evidence.
    if (this.failuresInARow >= setAsideAfterFailures && now < this.setAsideUntil) return;
    const failedTrials = ++this.failuresInARow - setAsideAfterFailures;
    if (failedTrials >= 0)
      this.setAsideUntil =
        now + Math.min(setAsideMs * 2 ** failedTrials, Math.max(setAsideMs, LONGEST_SET_ASIDE_MS));
  }

  /** A call that got no proper answer can show that an instance is slow, but never that it is fast. */
  private recordLowerBound(now: number, elapsedMs: number): void {
    if (elapsedMs > (this.latencyMs ?? 0)) this.sample(now, elapsedMs);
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
