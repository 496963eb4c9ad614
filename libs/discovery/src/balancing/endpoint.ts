import type { Clock } from '@rookery/support';
import type { ServiceInstance } from '../instances/service-instance.js';
import type { Choice } from './load-balancer.js';
import { type Batch, Overload } from './overload.js';
import { Rotation } from './rotation.js';
import type { ServiceRule } from './service-rule.js';
import { SET_ASIDE_REASONS, type SetAsideChange, type SetAsideReason } from './set-aside-event.js';
import type { RatedCandidate } from './strategies.js';

const NEW_SAMPLE_WEIGHT = 0.3;
const NEW_OUTCOME_WEIGHT = 0.1;
/** Latency and failure rate decay with this time constant, or a bad instance would never get the call that clears it. */
const DECAY_MS = 5000;

export interface EndpointOwner {
  readonly clock: Clock;
  readonly rule: ServiceRule;
  expirePickers(): void;
  readonly onSetAside: (instance: ServiceInstance, change: SetAsideChange) => void;
}

export interface TimedChoice extends Choice {
  failed(reason?: SetAsideReason): void;
  /** Goes before `abandoned` for an answer that puts the fault on the instance, such as a 500. */
  errored?(): void;
  /** Goes before `abandoned` for a call that was sent and got no answer, which can show that the instance is slow. */
  stillWaiting?(): void;
}

/** What this caller has seen of one instance: its ratings, and whether it is set aside. */
export class Endpoint implements RatedCandidate {
  private averageMs: number | undefined;
  private sampledAt: number | undefined;
  private failureRate = 0;
  private ratedAt = 0;
  private isListed = true;

  readonly rotation: Rotation;
  readonly overload: Overload = new Overload(() => this.owner.expirePickers());
  /** The pool notes this at each change, as reading each instance's metadata would be most of a route's cost. */
  lane: string | undefined;
  intake = 1;
  callsInFlight = 0;
  wasLastAbandoned = false;

  constructor(
    public instance: ServiceInstance,
    private readonly owner: EndpointOwner,
  ) {
    this.rotation = new Rotation(owner, (change) => this.announce(change));
  }

  get latencyMs(): number | undefined {
    if (this.averageMs === undefined || this.sampledAt === undefined) return undefined;
    return this.decayed(this.averageMs, this.sampledAt);
  }

  get successRate(): number {
    return 1 - this.decayed(this.failureRate, this.ratedAt);
  }

  /** After its time aside, an instance gets one trial call at a time until one succeeds. */
  get isInRotation(): boolean {
    const { isSetAside, trialAt } = this.rotation;
    return !isSetAside || (this.now >= trialAt && this.callsInFlight === 0);
  }

  begin(): TimedChoice {
    const startedAt = this.now;
    const batch = this.overload.begin(startedAt);
    let answeredMs: number | undefined;
    let isReported = false;
    const stopClock = (): number => {
      if (answeredMs === undefined) this.addCallsInFlight(-1);
      return (answeredMs ??= this.now - startedAt);
    };
    const report = (record: (elapsedMs: number) => void): void => {
      if (isReported) return;
      isReported = true;
      record(stopClock());
      this.overload.end(batch, this.now);
    };
    this.addCallsInFlight(1);
    return {
      instance: this.instance,
      answered: () => void stopClock(),
      succeeded: () => report((ms) => this.recordSuccess(batch, ms)),
      failed: (reason) => report((ms) => this.recordFailure(startedAt, ms, reasonOf(reason))),
      errored: () => report((ms) => this.recordError(ms)),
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
    if (this.rotation.isSetAside) this.announce({ isSetAside: false, reason: 'unlisted' });
    this.isListed = false;
  }

  private get now(): number {
    return this.owner.clock.monotonicMs();
  }

  /** `isInRotation` reads this count, so it changes only here, where the pickers learn of it. */
  private addCallsInFlight(count: number): void {
    this.callsInFlight += count;
    if (this.rotation.isSetAside) this.owner.expirePickers();
  }

  private announce(change: SetAsideChange): void {
    if (this.isListed) this.owner.onSetAside(this.instance, change);
  }

  private recordSuccess(batch: Batch, elapsedMs: number): void {
    this.wasLastAbandoned = false;
    this.rate(0);
    this.sample(elapsedMs);
    this.overload.recordServed(batch, elapsedMs);
    this.rotation.recordAnswer(this.now);
  }

  private recordUnusableAnswer(elapsedMs: number): void {
    this.recordNoSuccess(elapsedMs);
    this.rotation.recordAnswer(this.now);
  }

  private recordError(elapsedMs: number): void {
    this.recordNoSuccess(elapsedMs);
    this.rotation.recordError(this.now);
    if (this.rotation.isFailingAlone) this.overload.makeRoomForPeers(this.now);
  }

  private recordFailure(startedAt: number, elapsedMs: number, reason: SetAsideReason): void {
    this.recordNoSuccess(elapsedMs);
    if (reason === 'unavailable' || reason === 'timed-out') this.overload.recordShed(startedAt, this.now);
    this.rotation.recordFailure(this.now, reason);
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
