import { OutlierDetector, type PeerGroup } from './outlier-detector.js';
import type { ServiceRule } from './service-rule.js';
import type { SetAsideChange, SetAsideReason } from './set-aside-event.js';

const LONGEST_SET_ASIDE_MS = 60_000;
/** An outlier may pass its trial by luck. Its time aside goes on doubling, until it has answered this many calls. */
const CALLS_TO_CLEAR_AN_OUTLIER = 100;

/** Whether one instance is set aside: after failures in a row, or for failing far more than its peers. */
export class Rotation {
  private detector: OutlierDetector | undefined;
  private failuresInARow = 0;
  private isOutlier = false;
  private doublings = 0;
  private answersUntilCleared = 0;

  isSetAside = false;
  /** When the instance, if it is set aside, may get a trial call. */
  trialAt = 0;

  constructor(
    private readonly owner: { readonly rule: ServiceRule; expirePickers(): void },
    private readonly onChange: (change: SetAsideChange) => void,
  ) {}

  get isFailingAlone(): boolean {
    return this.detector?.isFailingAlone ?? false;
  }

  join(group: PeerGroup): void {
    group.members.push(this);
    if (this.detector?.group !== group) this.detector = new OutlierDetector(group);
  }

  /** The instance has served a call, or has found fault with the request. */
  recordAnswer(now: number): void {
    this.detector?.record(0);
    this.failuresInARow = 0;
    if (--this.answersUntilCleared <= 0) this.doublings = 0;
    // An outlier answers some calls, so those that were already under way prove nothing.
    if (!this.isOutlier || now >= this.trialAt) this.takeBack();
  }

  /** An error such as a 500 may be the request's doing, so it counts only beside the peers' errors. */
  recordError(now: number): void {
    this.detector?.record(1);
    this.failuresInARow = 0;
    if (!this.isOutlier) return this.standsOut ? this.setAsideAsOutlier(now) : this.takeBack();
    if (now < this.trialAt) return;
    if (this.detector?.arePeersFailingToo) this.takeBack();
    else this.setAside(now, 'outlier');
  }

  recordFailure(now: number, reason: SetAsideReason): void {
    this.detector?.record(1);
    // Calls that were already under way fail together, and are not further evidence.
    if (this.isSetAside && now < this.trialAt) return;
    if (this.isSetAside || ++this.failuresInARow >= this.owner.rule.setAsideAfterFailures)
      this.setAside(now, reason);
    else if (this.standsOut) this.setAsideAsOutlier(now);
  }

  private get standsOut(): boolean {
    const { detector, owner } = this;
    return detector?.standsOut(owner.rule.setAsideAfterFailures) === true && detector.group.canSpareOne;
  }

  private setAsideAsOutlier(now: number): void {
    this.isOutlier = true;
    this.answersUntilCleared = CALLS_TO_CLEAR_AN_OUTLIER;
    this.setAside(now, 'outlier');
  }

  private setAside(now: number, reason: SetAsideReason): void {
    const { setAsideMs } = this.owner.rule;
    const longestMs = Math.max(setAsideMs, LONGEST_SET_ASIDE_MS);
    this.trialAt = now + Math.min(setAsideMs * 2 ** this.doublings++, longestMs);
    this.detector?.forget();
    this.owner.expirePickers();
    if (this.isSetAside) return;
    this.isSetAside = true;
    this.onChange({ isSetAside: true, reason });
  }

  private takeBack(): void {
    if (!this.isSetAside) return;
    this.isSetAside = this.isOutlier = false;
    this.detector?.forget();
    if (this.answersUntilCleared <= 0) this.doublings = 0;
    this.owner.expirePickers();
    this.onChange({ isSetAside: false, reason: 'answered' });
  }
}
