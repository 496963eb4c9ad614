/** Each sign of overload leaves an instance this part of the calls that it had. */
const CUT = 0.3;
const LEAST_HEADROOM = 0.05;
/** The calls return slowly at first and then faster: one cut is undone after 13 s, and the deepest after 21 s. */
const RECOVERY_MS = 12_000;

/** Each call that is shed scores 1, and each other takes this off. So three in twelve calls are a sign, and a stray one is not. */
const CREDIT_OF_A_SERVED_CALL = 0.05;
const SHEDDING_SCORE = 2.5;

const CALLS_IN_A_ROUND = 8;
/** A round is slow if even its quickest call took this much longer than calls usually do. */
const SLOW_RATIO = 1.5;
const SLOW_MARGIN_MS = 50;
/** An instance that is still slow after this many rounds, with ever fewer calls, is slow for another reason. */
const MOST_SLOW_ROUNDS = 4;

/** Notices that an instance gets more calls than it can serve, because it sheds them or its queue keeps growing. */
export class Overload {
  private cutTo = 1;
  private cutAt = -Infinity;
  private shedScore = 0;
  private round = newRound(-Infinity);
  private usualMs = Infinity;
  private slowRounds = 0;

  constructor(private readonly onCut: () => void) {}

  /** The part of its calls that the instance should get. */
  headroomAt(now: number): number {
    return Math.min(1, this.cutTo * Math.exp(((now - this.cutAt) / RECOVERY_MS) ** 2));
  }

  /** Calls that began before the last cut say nothing of whether it was enough. */
  recordShed(startedAt: number, now: number): void {
    if (startedAt >= this.cutAt && ++this.shedScore >= SHEDDING_SCORE) this.cut(now);
  }

  /** A round has only calls that began after the last one ended, or a burst of unequal calls would look like a queue. */
  recordServed(startedAt: number, elapsedMs: number, now: number): void {
    const { round } = this;
    this.shedScore = Math.max(0, this.shedScore - CREDIT_OF_A_SERVED_CALL);
    if (startedAt < round.since) return;
    round.totalMs += elapsedMs;
    round.leastMs = Math.min(round.leastMs, elapsedMs);
    if (++round.calls < CALLS_IN_A_ROUND) return;
    this.round = newRound(now);
    this.judge(round.leastMs, round.totalMs / round.calls, now);
  }

  /** One slow round may only mean that the calls have changed, so it becomes the measure. A queue outgrows that too. */
  private judge(leastMs: number, meanMs: number, now: number): void {
    const isSlow = leastMs > SLOW_RATIO * this.usualMs + SLOW_MARGIN_MS;
    if (!isSlow && meanMs > this.usualMs) return;
    this.slowRounds = isSlow ? (this.slowRounds % MOST_SLOW_ROUNDS) + 1 : 0;
    if (this.slowRounds > 1) this.cut(now);
    else this.usualMs = meanMs;
  }

  private cut(now: number): void {
    this.cutTo = Math.max(LEAST_HEADROOM, CUT * this.headroomAt(now));
    this.cutAt = now;
    this.shedScore = 0;
    this.onCut();
  }
}

function newRound(since: number): { since: number; calls: number; totalMs: number; leastMs: number } {
  return { since, calls: 0, totalMs: 0, leastMs: Infinity };
}
