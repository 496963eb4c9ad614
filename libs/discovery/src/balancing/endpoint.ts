import type { Clock } from '@rookery/support';
import type { ServiceInstance } from '../instances/service-instance.js';
import type { Choice } from './load-balancer.js';
import type { ServiceRule } from './service-rule.js';
import { SET_ASIDE_REASONS, type SetAsideChange, type SetAsideReason } from './set-aside-event.js';
import type { RatedCandidate } from './strategies.js';

const NEW_SAMPLE_WEIGHT = 0.3;
const NEW_OUTCOME_WEIGHT = 0.1;
/** Latency and failure rate decay with this time constant, or a bad instance would never get the call that clears it. */
const DECAY_MS = 5000;
const LONGEST_SET_ASIDE_MS = 60_000;

export interface EndpointOwner {
  readonly clock: Clock;
  readonly rule: ServiceRule;
  expirePickers(): void;
  readonly onSetAside: (instance: ServiceInstance, change: SetAsideChange) => void;
}

export interface TimedChoice extends Choice {
  failed(reason?: SetAsideReason): void;
  /** Goes before `abandoned` for a call that was sent and got no answer, which can show that the instance is slow. */
  stillWaiting?(): void;
}

/** What this caller has seen of one instance: its ratings, and whether it is set aside. */
export class Endpoint implements RatedCandidate {
  private averageMs: number | undefined;
  private sampledAt: number | undefined;
  private failureRate = 0;
  private ratedAt = 0;
  private failuresInARow = 0;
  private isListed = true;

  /** When the instance, if it is set aside, may get a trial call. */
  trialAt = 0;
  callsInFlight = 0;
  wasLastAbandoned = false;

  constructor(
    public instance: ServiceInstance,
    private readonly owner: EndpointOwner,
  ) {}

  get latencyMs(): number | undefined {
    if (this.averageMs === undefined || this.sampledAt === undefined) return undefined;
    return this.decayed(this.averageMs, this.sampledAt);
  }

  get successRate(): number {
    return 1 - this.decayed(this.failureRate, this.ratedAt);
  }

  get isSetAside(): boolean {
    return this.failuresInARow >= this.owner.rule.setAsideAfterFailures;
  }

  /** After its time aside, an instance gets one trial call at a time until one succeeds. */
  get isInRotation(): boolean {
    return !this.isSetAside || (this.now >= this.trialAt && this.callsInFlight === 0);
  }

  begin(): TimedChoice {
    const startedAt = this.now;
    let answeredMs: number | undefined;
    let isReported = false;
    const stopClock = (): number => {
      if (answeredMs === undefined) this.addCallsInFlight(-1);
      return (answeredMs ??= this.now - startedAt);
    };
    const report = (record: (elapsedMs: number) => void): void => {
      if (!isReported) record(stopClock());
      isReported = true;
    };
    this.addCallsInFlight(1);
    return {
      instance: this.instance,
      answered: () => void stopClock(),
      succeeded: () => report((ms) => this.recordSuccess(ms)),
      failed: (reason) => report((ms) => this.recordFailure(ms, reasonOf(reason))),
      sent: () => report(() => {}),
      abandoned: () => {
        const hasAnswered = answeredMs !== undefined;
        report((ms) => (hasAnswered ? this.recordUnusableAnswer(ms) : (this.wasLastAbandoned = true)));
      },
      stillWaiting: () => {
        const waitedMs = this.now - startedAt;
        if (answeredMs === undefined && waitedMs > (this.latencyMs ?? 0)) this.sample(waitedMs);
      },
    };
  }

  /** The instance has left the list. Its calls may still end, but that is no longer news. */
  unlist(): void {
    if (this.isSetAside) this.announce({ isSetAside: false, reason: 'unlisted' });
    this.isListed = false;
  }

  private get now(): number {
    return this.owner.clock.monotonicMs();
  }

  // `isInRotation` reads these two counts, so they change only here, where the pickers learn of it.
  private addCallsInFlight(count: number): void {
    this.callsInFlight += count;
    if (this.isSetAside) this.owner.expirePickers();
  }

  private setFailuresInARow(count: number): void {
    const wasSetAside = this.isSetAside;
    this.failuresInARow = count;
    if (wasSetAside || this.isSetAside) this.owner.expirePickers();
  }

  private announce(change: SetAsideChange): void {
    if (this.isListed) this.owner.onSetAside(this.instance, change);
  }

  private recordSuccess(elapsedMs: number): void {
    this.wasLastAbandoned = false;
    this.rate(0);
    this.sample(elapsedMs);
    this.endRunOfFailures();
  }

  private recordUnusableAnswer(elapsedMs: number): void {
    this.recordNoSuccess(elapsedMs);
    this.endRunOfFailures();
  }

  /** Any answer ends the run, even an error. */
  private endRunOfFailures(): void {
    const wasSetAside = this.isSetAside;
    this.setFailuresInARow(0);
    if (wasSetAside) this.announce({ isSetAside: false, reason: 'answered' });
  }

  private recordFailure(elapsedMs: number, reason: SetAsideReason): void {
    this.recordNoSuccess(elapsedMs);
    // Calls that were already under way fail together, and are not further evidence.
    if (this.isSetAside && this.now < this.trialAt) return;
    this.setFailuresInARow(this.failuresInARow + 1);
    const { setAsideAfterFailures, setAsideMs } = this.owner.rule;
    const failedTrials = this.failuresInARow - setAsideAfterFailures;
    const longestMs = Math.max(setAsideMs, LONGEST_SET_ASIDE_MS);
    if (failedTrials >= 0) this.trialAt = this.now + Math.min(setAsideMs * 2 ** failedTrials, longestMs);
    if (failedTrials === 0) this.announce({ isSetAside: true, reason });
  }

  /** A call that got no proper answer can show that an instance is slow, but never that it is fast. */
  private recordNoSuccess(elapsedMs: number): void {
    this.rate(1);
    if (elapsedMs > (this.latencyMs ?? Infinity)) this.sample(elapsedMs);
  }

  private rate(failures: 0 | 1): void {
    const before = 1 - this.successRate;
    this.failureRate = before + NEW_OUTCOME_WEIGHT * (failures - before);
    this.ratedAt = this.now;
  }

  /** The first call pays for the connection and for a cold process, so it is left out. */
  private sample(elapsedMs: number): void {
    if (this.sampledAt !== undefined) {
      const before = this.latencyMs ?? elapsedMs;
      this.averageMs = before + NEW_SAMPLE_WEIGHT * (elapsedMs - before);
    }
    this.sampledAt = this.now;
  }

  private decayed(value: number, since: number): number {
    return value === 0 ? 0 : value * Math.exp((since - this.now) / DECAY_MS);
  }
}

/** An app may hand `failed` to `catch`, which then passes it an error. */
function reasonOf(given: unknown): SetAsideReason {
  return SET_ASIDE_REASONS.find((reason) => reason === given) ?? 'failed';
}
