import { type Clock, messageOf } from '@rookery/support';
import type { TrafficView } from '../traffic/traffic-views.js';
import { KEPT_SECONDS } from './call-window.js';
import { GroupShare, isTransient, OverruledError, type Reading, RestGoneError } from './group-share.js';
import { MEASURES, verdictOf } from './measures.js';
import type { Ending, Look, Result, RolloutEvent, RolloutPlan, RuleAccess, Total } from './rollout-types.js';
import { Step } from './step.js';

/** The chance of taking back a group that is no worse. The steps and the measures share it equally. */
const FALSE_ALARM_RATE = 0.01;
/** Callers report no more often than this. */
const LOOK_MS = 5000;
/** Within this time every caller has reported, unless the fleet is so large that they report less often. */
const ALL_REPORTS_MS = 6000;
const RETRY_MS = 1000;
/** After an interruption, the registry gets this long to take the share back. */
const LAST_CHANCE_MS = 10_000;

export interface RolloutSetup {
  readonly access: RuleAccess;
  readonly clock: Clock;
  /** Takes the share back to 0%, and ends the rollout. */
  readonly interruption: AbortSignal;
  readonly onEvent: (event: RolloutEvent) => void;
}

/** Raises a group's share step by step. Its only lasting state is the rule, so another run can go on from there. */
export class Rollout {
  private readonly share: GroupShare;
  /** When the first step's calls began. */
  private exposedAtMs: number | undefined;

  constructor(
    private readonly plan: RolloutPlan,
    private readonly setup: RolloutSetup,
  ) {
    this.share = new GroupShare(setup.access, plan.metadata, setup.clock);
  }

  /** Rejects only if the rule cannot be read at first, and has then changed nothing. */
  async run(): Promise<Ending> {
    const view = await this.share.adopt();
    try {
      const result = await this.climb(view);
      if (result.outcome !== 'worse') return this.ending(result);
      const ending = await this.takeBack(result);
      if (ending.problem !== undefined) return ending;
      return this.ending({ ...result, total: await this.total() });
    } catch (error) {
      if (error instanceof OverruledError) return this.ending({ outcome: 'overruled', by: error.by });
      if (this.setup.interruption.aborted) return this.takeBack({ outcome: 'interrupted' });
      return { ...this.ending({ outcome: 'failed' }), problem: messageOf(error) };
    }
  }

  private get nowMs(): number {
    return this.setup.clock.monotonicMs();
  }

  private async climb(view: TrafficView | null): Promise<Result> {
    const resumed = this.share.percent ?? 0;
    const steps = [resumed, ...this.plan.steps.filter((step) => step > resumed)].filter((step) => step > 0);
    this.share.assertRoomFor(Math.max(...steps), view);
    if (resumed === 0 && !(await this.awaitGroup())) return { outcome: 'undecided', awaited: 'group' };

    for (const [index, percent] of steps.entries()) {
      const isResumed = percent === resumed;
      if (!isResumed) await this.set(percent);
      this.setup.onEvent({ event: 'step', percent, step: index + 1, steps: steps.length, isResumed });
      const look = await this.judge(FALSE_ALARM_RATE / steps.length / MEASURES, isResumed);
      if (verdictOf(look.findings) === 'worse') return { outcome: 'worse', evidence: look };
      this.setup.interruption.throwIfAborted();
      if (look.awaited) return { outcome: 'undecided', awaited: look.awaited };
    }
    await this.set(null);
    return { outcome: 'promoted' };
  }

  private async awaitGroup(): Promise<boolean> {
    await this.set(0);
    this.setup.onEvent({ event: 'waiting', percent: 0 });
    const untilMs = this.nowMs + this.plan.maxWaitMs;
    while ((await this.read(1)).group.instances === 0) {
      if (this.nowMs >= untilMs) return false;
      await this.sleep(RETRY_MS);
    }
    return true;
  }

  /** Gives the look that has a verdict, or else the last that there was time for. */
  private async judge(falseAlarmRate: number, isResumed: boolean): Promise<Look> {
    const { plan, setup } = this;
    const read = (seconds: number): Promise<Reading> => this.share.read(seconds);
    const reading = await this.read(1);
    // A step leaves out its first reports, which also have calls at the share before it. After 0% those are not the
    // group's, and a group that crashes on its first calls gets no others. So the first step counts them.
    const isFirst = this.exposedAtMs === undefined;
    const sinceMs = this.nowMs - (isResumed ? reading.ageMs : isFirst ? ALL_REPORTS_MS : 0);
    this.exposedAtMs ??= sinceMs;
    const step = new Step({ plan, clock: setup.clock, read, falseAlarmRate }, reading, sinceMs);
    for (;;) {
      await this.sleep(LOOK_MS);
      const look = await this.retry(() => step.look());
      setup.onEvent({ event: 'look', ...look });
      if (!look.awaited || step.isOverdue) return look;
    }
  }

  private async takeBack(result: Result): Promise<Ending> {
    try {
      // A group that never got into the rule has no share to take back.
      if (this.share.percent !== null || this.share.unanswered)
        await this.retry(() => this.share.set(0), { isTakingBack: true });
      return this.ending(result);
    } catch (error) {
      const ending = { ...this.ending(result), problem: messageOf(error) };
      return error instanceof RestGoneError ? { ...ending, awaited: 'rest' } : ending;
    }
  }

  /** The verdict stands whatever happens here, so a failure only costs the total. */
  private async total(): Promise<Total | undefined> {
    this.setup.onEvent({ event: 'taken-back', percent: 0 });
    await this.sleep(ALL_REPORTS_MS).catch(() => {});
    const asked = Math.min(Math.ceil((this.nowMs - (this.exposedAtMs ?? 0)) / 1000), KEPT_SECONDS);
    const reading = await this.share.read(asked).catch(() => undefined);
    return reading && { count: reading.group.count, failed: reading.group.failed, seconds: reading.seconds };
  }

  private ending(result: Result): Ending {
    return { ...result, percent: this.share.percent, unconfirmedPercent: this.share.unanswered?.percent };
  }

  private read(seconds: number): Promise<Reading> {
    return this.retry(() => this.share.read(seconds));
  }

  private set(percent: number | null): Promise<void> {
    return this.retry(() => this.share.set(percent));
  }

  private sleep(delayMs: number): Promise<void> {
    return this.setup.clock.sleep(delayMs, { signal: this.setup.interruption });
  }

  /** Repeats a request for as long as the plan allows. Only taking the share back goes on after an interruption. */
  private async retry<Answer>(
    request: () => Promise<Answer>,
    { isTakingBack = false } = {},
  ): Promise<Answer> {
    const { clock, interruption, onEvent } = this.setup;
    let untilMs = this.nowMs + Math.max(this.plan.maxWaitMs, LAST_CHANCE_MS);
    for (let isFirst = true; ; isFirst = false) {
      if (!isTakingBack) interruption.throwIfAborted();
      if (interruption.aborted) untilMs = Math.min(untilMs, this.nowMs + LAST_CHANCE_MS);
      try {
        return await request();
      } catch (error) {
        if (!isTransient(error) || this.nowMs >= untilMs) throw error;
        if (isFirst) onEvent({ event: 'retrying', problem: error.message });
      }
      await clock.sleep(RETRY_MS);
    }
  }
}
