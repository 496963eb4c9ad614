import type { CallCounts } from '@rookery/protocol';
import type { Clock } from '@rookery/support';
import { CallWindow } from './call-window.js';
import type { Reading } from './group-share.js';
import { compareFailures, compareLatency, type Finding, verdictOf } from './measures.js';
import type { Awaited, CallSummary, Look, RolloutPlan } from './rollout-types.js';

export interface StepSetup {
  readonly plan: RolloutPlan;
  readonly clock: Clock;
  readonly read: (seconds: number) => Promise<Reading>;
  /** For each measure at this step. */
  readonly falseAlarmRate: number;
}

/** Judges the group at one share, by the calls that were made at that share. */
export class Step {
  private readonly beganAtMs: number;
  private readonly warmUpMs: number;
  private all: CallWindow;
  /** The calls since the group's instances have warmed up. */
  private warm: CallWindow;
  private warmAtMs = 0;

  /** Failures count from `sinceMs` on, which may be before now. */
  constructor(
    private readonly setup: StepSetup,
    private last: Reading,
    sinceMs: number,
  ) {
    this.beganAtMs = this.nowMs;
    this.warmUpMs = Math.max(setup.plan.warmUpMs, (last.warmUpSeconds ?? 0) * 1000);
    this.all = new CallWindow(sinceMs);
    this.warm = this.warmUp();
  }

  get isOverdue(): boolean {
    const { stepMs, maxWaitMs } = this.setup.plan;
    return this.nowMs - this.beganAtMs >= Math.max(stepMs, this.warmUpMs) + maxWaitMs;
  }

  async look(): Promise<Look> {
    await this.update(this.all);
    if (this.secondsOf(this.warm) > 0) await this.update(this.warm);
    const { plan, falseAlarmRate } = this.setup;
    const { calls } = this.all;
    const findings = [
      compareFailures(calls, plan.failureTolerance, falseAlarmRate),
      ...compareLatency(this.warm.calls, plan.latencyToleranceMs, falseAlarmRate),
    ];
    return {
      percent: this.last.group.percent,
      seconds: Math.round((this.nowMs - this.beganAtMs) / 1000),
      group: summaryOf(calls.group),
      rest: summaryOf(calls.rest),
      findings,
      awaited: this.awaitedAfter(findings),
    };
  }

  private get nowMs(): number {
    return this.setup.clock.monotonicMs();
  }

  private secondsOf(window: CallWindow): number {
    return window.secondsAt(this.nowMs, this.last.intervalSeconds);
  }

  private async update(window: CallWindow): Promise<void> {
    const [before, seconds] = [this.last, this.secondsOf(window)];
    const reading = await this.setup.read(Math.max(1, seconds));
    const { group, rest, isPartial, intervalSeconds } = (this.last = reading);
    // Under a longer interval, the first of these reports may have calls from before the window.
    if (seconds > 0 && !isPartial && intervalSeconds <= before.intervalSeconds)
      window.take(reading, seconds, this.nowMs);
    // Without the rest, or once its share has changed, the two sides' calls are not of the same period.
    const isUneven =
      rest.instances === 0 || before.rest.instances === 0 || rest.percent !== before.rest.percent;
    if (isUneven) this.all = new CallWindow(this.nowMs);
    if (isUneven || group.instances > before.group.instances) this.warm = this.warmUp();
  }

  private warmUp(): CallWindow {
    this.warmAtMs = this.nowMs + this.warmUpMs;
    return new CallWindow(this.warmAtMs);
  }

  private awaitedAfter(findings: readonly Finding[]): Awaited | null {
    const { group, rest, isPartial, isMeasured } = this.last;
    const verdict = verdictOf(findings);
    if (verdict === 'worse') return null;
    if (group.instances === 0) return 'group';
    if (rest.instances === 0) return 'rest';
    if (isPartial || !isMeasured) return 'counts';
    if (this.nowMs < this.warmAtMs) return 'cold-start';
    if (verdict === 'undecided') return 'calls';
    return this.nowMs - this.beganAtMs < this.setup.plan.stepMs ? 'step-time' : null;
  }
}

function summaryOf(calls: CallCounts): CallSummary {
  const { count, failed } = calls;
  return { count, failed, p50Ms: calls.percentileMs(0.5), p99Ms: calls.percentileMs(0.99) };
}
