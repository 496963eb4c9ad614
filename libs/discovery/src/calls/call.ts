import type { Timer } from '@rookery/support';
import { type Choice, type ChoiceOptions, NoInstanceError } from '../balancing/load-balancer.js';
import type { ServiceInstance } from '../instances/service-instance.js';
import { isTimeout, timeoutError } from './call-errors.js';
import type { Caller } from './caller.js';
import type { Attempt, Deliver, Exchange } from './exchange.js';
import type { AttemptEnd, CallEnd, CallOutcome, Ending } from './outcome.js';

/**
 * The endings after which another instance may do better. An instance whose connection broke may be asked again, as an
 * idle connection can close just as it is reused. So may one that refused, as another worker may serve at its address.
 */
const RETRIABLE: Partial<Record<Ending, { readonly mayHaveRun: boolean; readonly mayAskAgain: boolean }>> = {
  refused: { mayHaveRun: false, mayAskAgain: true },
  unreachable: { mayHaveRun: false, mayAskAgain: false },
  unavailable: { mayHaveRun: true, mayAskAgain: false },
  broken: { mayHaveRun: true, mayAskAgain: true },
};

/** What one call may say about the instance that it goes to. */
export type CallChoice = Pick<ChoiceOptions, 'key' | 'metadata' | 'lane' | 'instanceId'>;

export interface CallPlan extends CallChoice {
  readonly service: string;
  /** A time limit of 0 is none. */
  readonly rules: {
    readonly timeoutMs: number;
    /** By default, the attempts that a call may make share its time equally. */
    readonly attemptTimeoutMs?: number;
    readonly retries: number;
    /** The part of a retry that each call earns. Without it, retries are free. */
    readonly retryBudget?: number;
  };
}

/** An attempt, with what the call keeps about it. */
interface RunningAttempt {
  readonly attempt: Attempt;
  readonly instance: ServiceInstance;
  readonly publish: (end: AttemptEnd) => void;
  choice: Choice | undefined;
  isOverdue: boolean;
}

/** One call by name, over any transport. It chooses instances, retries, keeps time, and publishes the outcomes. */
export class Call {
  private readonly publish: (end: CallEnd) => void;
  private readonly deadline: Timer | undefined;
  private readonly tried: ServiceInstance[] = [];
  private readonly ruledOutAddresses: string[] = [];
  private readonly running = new Set<RunningAttempt>();
  private phase: 'trying' | 'answering' | 'ended' = 'trying';
  private choicesAwaited = 0;
  private hedgeTimer: Timer | undefined;
  /** The caller gets this attempt's answer or error, unless another attempt follows. */
  private lastFailure: { started: RunningAttempt; ending: Ending; deliver: Deliver | undefined } | undefined;

  constructor(
    private readonly caller: Caller,
    private readonly plan: CallPlan,
    private readonly exchange: Exchange,
    private readonly onEnd?: (end: CallEnd) => void,
  ) {
    const { service, rules } = plan;
    this.publish = caller.startTiming(service, exchange.transport);
    const expire = (): void => this.abort(timeoutError(service, rules.timeoutMs, this.tried.length));
    if (rules.timeoutMs > 0) this.deadline = caller.clock.after(rules.timeoutMs, expire);
    if (rules.retryBudget !== undefined) caller.budget.earn(service, rules.retryBudget);
    void this.start();
  }

  /** Fails the call with `reason`. A timeout, also the caller's own, counts against the instance. */
  abort(reason: unknown): void {
    if (this.phase === 'ended' || (this.phase === 'answering' && this.exchange.takesOverAnswer)) return;
    const ending = reason instanceof NoInstanceError ? 'no-instance' : 'cancelled';
    this.end(isTimeout(reason) ? 'timed-out' : ending, () => this.exchange.fail(reason));
  }

  /** The caller has stopped listening. That is a success if it has had a reply, as with `firstValueFrom`. */
  unsubscribe(): void {
    if (this.phase === 'trying') return this.end('cancelled');
    for (const started of this.running) {
      started.attempt.cancel('succeeded');
      this.onAttemptEnd(started, 'succeeded', undefined);
    }
  }

  private async start(): Promise<void> {
    try {
      if (this.exchange.ready) await this.exchange.ready;
      const choice = await this.choose(this.exchange.filter);
      if (this.canTry(choice.instance)) return this.attempt(choice);
      choice.abandoned();
      this.abort(new NoInstanceError(this.plan.service));
    } catch (error) {
      this.abort(error);
    }
  }

  private async retry(): Promise<void> {
    const { service, rules } = this.plan;
    const budget = rules.retryBudget === undefined ? undefined : this.caller.budget;
    // A choice takes an instance's turn, so none is made that the budget would refuse.
    if (this.tried.length + this.choicesAwaited <= rules.retries && (budget?.canSpend(service) ?? true)) {
      this.choicesAwaited += 1;
      // If no instance is left, the last failure tells the caller more than that error would.
      const choice = await this.choose((instance) => this.canTry(instance)).catch(() => undefined);
      this.choicesAwaited -= 1;
      if (choice && this.canTry(choice.instance) && (budget?.trySpend(service) ?? true))
        return this.attempt(choice);
      choice?.abandoned();
    }
    this.endIfAllFailed();
  }

  /** The method is `async` because an app's own balancer may throw where it should reject. */
  private async choose(filter: ChoiceOptions['filter']): Promise<Choice> {
    const { service, key, metadata, lane, instanceId } = this.plan;
    return this.caller.balancer.choose(service, {
      key,
      metadata,
      lane,
      instanceId,
      filter,
      avoid: this.tried,
    });
  }

  /** Each choice is checked against this again, as an app's own balancer may ignore the filter and the id. */
  private canTry(instance: ServiceInstance): boolean {
    const { exchange } = this;
    if (this.phase !== 'trying' || exchange.filter?.(instance) === false) return false;
    if ((this.plan.instanceId ?? instance.instanceId) !== instance.instanceId) return false;
    const address = exchange.addressOf(instance);
    for (const started of this.running) if (exchange.addressOf(started.instance) === address) return false;
    return !this.ruledOutAddresses.includes(address);
  }

  private attempt(choice: Choice): void {
    const { instance } = choice;
    const publish = this.caller.startTiming(this.plan.service, this.exchange.transport);
    this.dropLastFailure();
    try {
      const attempt = this.exchange.attempt(instance, {
        progressed: () => this.deadline?.restart(),
        answered: (deliver) => this.onAnswer(started, deliver),
        ended: (ending, deliver) => this.onAttemptEnd(started, ending, deliver),
      });
      const started: RunningAttempt = { attempt, instance, publish, choice, isOverdue: false };
      this.tried.push(instance);
      this.running.add(started);
      // A write is never hedged, as a frozen instance may wake and apply it after a later one.
      if (this.exchange.repeatability === 'safe') this.hedgeWhenOverdue(started);
    } catch (error) {
      choice.abandoned();
      this.abort(error);
    }
  }

  /** An overdue attempt runs on beside the next one, so a read that is slow everywhere still succeeds. */
  private hedgeWhenOverdue(started: RunningAttempt): void {
    const { timeoutMs, retries, attemptTimeoutMs = Math.ceil(timeoutMs / (retries + 1)) } = this.plan.rules;
    if (attemptTimeoutMs === 0) return;
    this.hedgeTimer?.cancel();
    this.hedgeTimer = this.caller.clock.after(attemptTimeoutMs, () => {
      started.isOverdue = true;
      if (this.running.has(started) && started.attempt.isWaitingOnInstance) void this.retry();
    });
  }

  private onAnswer(started: RunningAttempt, deliver: Deliver): void {
    if (!this.running.has(started)) return;
    const { takesOverAnswer } = this.exchange;
    if (takesOverAnswer) this.deadline?.cancel();
    else this.deadline?.restart();
    this.phase = 'answering';
    this.cancelAttempts(false, started);
    started.choice?.answered?.();
    // A balancer that has no `answered` would take the reading of a long body for the instance's latency.
    if (takesOverAnswer && !started.choice?.answered) {
      started.choice?.succeeded();
      started.choice = undefined;
    }
    deliver();
  }

  private onAttemptEnd(started: RunningAttempt, ending: Ending, deliver: Deliver | undefined): void {
    if (!this.running.has(started)) return;
    this.endAttempt(started, ending);
    const retriable = this.phase === 'trying' && RETRIABLE[ending];
    if (!retriable) return this.end(ending, deliver, started.instance);

    this.dropLastFailure();
    this.lastFailure = { started, ending, deliver };
    if (!retriable.mayAskAgain) this.ruledOutAddresses.push(this.exchange.addressOf(started.instance));
    if (retriable.mayHaveRun && this.exchange.repeatability === 'once') this.endIfAllFailed();
    else void this.retry();
  }

  private endIfAllFailed(): void {
    const { lastFailure } = this;
    if (!lastFailure || this.running.size + this.choicesAwaited > 0) return;
    this.lastFailure = undefined;
    this.end(lastFailure.ending, lastFailure.deliver, lastFailure.started.instance);
  }

  private end(
    ending: CallOutcome,
    deliver?: Deliver,
    instance: ServiceInstance | undefined = this.tried.at(-1),
  ): void {
    this.phase = 'ended';
    this.deadline?.cancel();
    this.cancelAttempts(ending === 'timed-out');
    const end: CallEnd = { of: 'call', ending, attempts: this.tried.length, instance };
    this.publish(end);
    this.onEnd?.(end);
    deliver?.();
  }

  /** Only the time that an attempt has spent waiting on its instance is held against that instance. */
  private cancelAttempts(hasTimedOut: boolean, winner?: RunningAttempt): void {
    this.hedgeTimer?.cancel();
    this.dropLastFailure();
    for (const started of this.running) {
      if (started === winner) continue;
      const whileWaiting = hasTimedOut || started.isOverdue ? 'timed-out' : 'cancelled';
      const ending = started.attempt.isWaitingOnInstance ? whileWaiting : 'abandoned';
      this.endAttempt(started, ending);
      started.attempt.cancel(ending);
    }
  }

  private endAttempt(started: RunningAttempt, ending: Ending): void {
    this.running.delete(started);
    started.publish({ of: 'attempt', ending, instance: started.instance, choice: started.choice });
  }

  /** A failure such as a 503 has a body, which holds its connection until it is cancelled. */
  private dropLastFailure(): void {
    this.lastFailure?.started.attempt.cancel(this.lastFailure.ending);
    this.lastFailure = undefined;
  }
}
