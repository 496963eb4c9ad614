import { codeOf } from '@rookery/support';
import { noteStillWaiting } from '../balancing/endpoint.js';
import type { Choice, ChoiceOptions, LoadBalancer } from '../balancing/load-balancer.js';
import { timeoutError } from '../balancing/timeout-error.js';
import type { ServiceInstance } from '../instances/service-instance.js';
import { attemptLimitOf, type CallRules } from './call-rules.js';
import type { CalledUrl } from './called-url.js';
import { Destination } from './destination.js';
import type { Answer, Exchange, Sent } from './exchange.js';
import type { RetryBudget } from './retry-budget.js';

const SAFE_METHODS = new Set(['GET', 'HEAD', 'OPTIONS']);
const IDEMPOTENT_METHODS = new Set([...SAFE_METHODS, 'PUT', 'DELETE']);
/** The instance cannot serve now, and another may. A 500 is about the request, and would come again. */
const UNAVAILABLE = new Set([502, 503, 504]);
const REPORTS = { whole: 'succeeded', broken: 'failed', abandoned: 'abandoned' } as const;

export interface CallPlan extends Pick<ChoiceOptions, 'key' | 'metadata'> {
  readonly url: CalledUrl;
  readonly rules: CallRules;
}

interface Leg<Result extends Answer> extends Sent<Result> {
  readonly choice: Choice;
  readonly destination: Destination;
  isOverdue: boolean;
}

/** One call by name: chooses instances, makes attempts, keeps time, and tells the balancer how each went. */
export class Call<Result extends Answer> {
  private readonly tried: ServiceInstance[] = [];
  /** An instance whose connection broke may be asked again, as an idle connection can close just as it is reused. */
  private readonly askedInVain: string[] = [];
  private readonly running = new Set<Leg<Result>>();
  private choicesAwaited = 0;
  /** The last attempt that failed. Its outcome is the call's, unless another attempt follows. */
  private setback: Sent<Result> | undefined;
  private deadline: NodeJS.Timeout | undefined;
  private patience: NodeJS.Timeout | undefined;
  private isOver = false;
  private resolve!: (result: Result | Promise<Result>) => void;
  private reject!: (reason: unknown) => void;

  readonly answer: Promise<Result>;

  constructor(
    private readonly plan: CallPlan,
    private readonly exchange: Exchange<Result>,
    private readonly balancer: LoadBalancer,
    private readonly budget: RetryBudget,
  ) {
    this.answer = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
    const { url, rules } = plan;
    if (rules.timeoutMs > 0)
      this.deadline = setTimeout(
        () => this.abort(timeoutError(url.service, rules.timeoutMs, this.tried.length)),
        rules.timeoutMs,
      );
    budget.earn(url.service, rules.retryBudget);
    this.choose().then(
      (choice) => this.begin(choice),
      (error: unknown) => this.abort(error),
    );
  }

  /** Rejects with `reason`, unless the answer has begun. A timeout, also the caller's own, counts against the instance. */
  abort(reason: unknown): void {
    if (this.isOver) return;
    this.end(isTimeout(reason));
    this.reject(reason);
  }

  private choose(): Promise<Choice> {
    const { url, key, metadata } = this.plan;
    return this.balancer.choose(url.service, { key, metadata, avoid: this.tried });
  }

  private begin(choice: Choice): void {
    if (this.isOver) return choice.abandoned();
    this.tried.push(choice.instance);
    this.replaceSetback(undefined);
    try {
      const destination = new Destination(choice.instance, this.plan.url, this.plan.rules.basePath);
      const { attempt, answer } = this.exchange.send(destination, restarterOf(this.deadline));
      const leg = { choice, destination, attempt, answer, isOverdue: false };
      this.running.add(leg);
      this.limit(leg);
      answer.then(
        (result) => this.answered(leg, result),
        (error: unknown) => this.failed(leg, error),
      );
    } catch (error) {
      choice.abandoned();
      this.abort(error);
    }
  }

  /**
   * An overdue attempt gets a rival and runs on, so a read that is slow everywhere still succeeds.
   * A write gets none: a frozen instance may wake, and apply it after a later one.
   */
  private limit(leg: Leg<Result>): void {
    const limitMs = attemptLimitOf(this.plan.rules);
    if (limitMs === 0 || !this.isRepeatable(SAFE_METHODS)) return;
    clearTimeout(this.patience);
    this.patience = setTimeout(() => {
      leg.isOverdue = true;
      if (this.running.has(leg) && leg.attempt.isWaitingOnInstance) void this.retry();
    }, limitMs);
  }

  private answered(leg: Leg<Result>, answer: Result): void {
    if (!this.running.delete(leg)) return;
    const { choice, attempt } = leg;
    if (UNAVAILABLE.has(answer.status)) {
      this.askedInVain.push(choice.instance.uri);
      return this.suffer(leg, this.isRepeatable(IDEMPOTENT_METHODS));
    }
    this.end(false);
    this.resolve(answer);

    choice.answered?.();
    // An error may be the request's fault or the instance's. Either way it must not count as a quick success.
    if (answer.status >= 400) choice.abandoned();
    else if (choice.answered) attempt.onBodyEnd((end) => choice[REPORTS[end]]());
    else choice.succeeded();
  }

  private failed(leg: Leg<Result>, error: unknown): void {
    if (!this.running.delete(leg)) return;
    const fault = leg.destination.isAddressable ? leg.attempt.fault : 'unreachable';
    if (fault === 'elsewhere') {
      // A redirect that leads nowhere is the instance's answer, and must not gain it calls by being quick.
      if (leg.attempt.wasRedirected) leg.choice.answered?.();
      leg.choice.abandoned();
      return this.abort(error);
    }
    if (fault === 'unreachable') this.askedInVain.push(leg.choice.instance.uri);
    this.suffer(leg, fault === 'unreachable' || this.isRepeatable(IDEMPOTENT_METHODS));
  }

  private suffer(leg: Leg<Result>, isRetryable: boolean): void {
    leg.choice.failed();
    this.replaceSetback(leg);
    if (isRetryable) void this.retry();
    else this.settleForSetback();
  }

  private async retry(): Promise<void> {
    const { url, rules } = this.plan;
    // A choice takes an instance's turn, so none is made that the budget would refuse.
    if (this.tried.length + this.choicesAwaited <= rules.retries && this.budget.canSpend(url.service)) {
      this.choicesAwaited += 1;
      // If the service has emptied meanwhile, the setback says more than that error would.
      const choice = await this.choose().catch(() => undefined);
      this.choicesAwaited -= 1;
      if (choice && this.isWorthAsking(choice.instance) && this.budget.trySpend(url.service))
        return this.begin(choice);
      choice?.abandoned();
    }
    this.settleForSetback();
  }

  private isWorthAsking({ uri }: ServiceInstance): boolean {
    return (
      !this.askedInVain.includes(uri) && ![...this.running].some(({ choice }) => choice.instance.uri === uri)
    );
  }

  private isRepeatable(methods: ReadonlySet<string>): boolean {
    return this.exchange.isReplayable && methods.has(this.exchange.method);
  }

  private replaceSetback(next: Sent<Result> | undefined): void {
    this.setback?.attempt.cancel();
    this.setback = next;
  }

  private settleForSetback(): void {
    const { setback } = this;
    if (!setback || this.running.size + this.choicesAwaited > 0) return;
    this.setback = undefined;
    this.end(false);
    this.resolve(setback.answer);
  }

  private end(hasTimedOut: boolean): void {
    this.isOver = true;
    clearTimeout(this.deadline);
    clearTimeout(this.patience);
    this.replaceSetback(undefined);
    for (const { choice, attempt, isOverdue } of this.running) {
      const hasFailed = (hasTimedOut || isOverdue) && attempt.isWaitingOnInstance;
      if (!hasFailed && attempt.isWaitingOnInstance) noteStillWaiting(choice);
      choice[hasFailed ? 'failed' : 'abandoned']();
      attempt.cancel();
    }
    this.running.clear();
  }
}

/** An attempt keeps this, so it must not refer to the call. A timer that has been cleared stays so. */
function restarterOf(timer: NodeJS.Timeout | undefined): () => void {
  return () => void timer?.refresh();
}

function isTimeout(reason: unknown): boolean {
  return (
    (reason as { name?: unknown } | undefined)?.name === 'TimeoutError' || codeOf(reason) === 'ETIMEDOUT'
  );
}
