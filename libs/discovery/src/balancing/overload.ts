/** Each sign of overload leaves an instance this part of the calls that it had. */
const CUT = 0.3;
const LEAST_HEADROOM = 0.05;
/** The calls return slowly at first and then faster: one cut is undone after 13 s, and the deepest after 21 s. */
const RECOVERY_MS = 12_000;
/** Slow calls are slow to show what a cut has done, so the recovery stretches to this many of them. */
const RECOVERY_IN_CALLS = 10;
const LONGEST_RECOVERY_MS = 120_000;

/** Each call that is shed scores 1, and each other takes this off. So three in twelve calls are a sign, and a stray one is not. */
const CREDIT_OF_A_SERVED_CALL = 0.05;
const SHEDDING_SCORE = 2.5;
/** Some instances answer a few 503s at any load. Each that came to nothing makes a sign harder, until enough calls are served. */
const MOST_STRAYS = 5;
const CALLS_TO_FORGET_A_STRAY = 1000;

/** While every zone fails alike, calls leave their own only this often. */
const COMPARISON_INTERVAL_MS = 60_000;

const CALLS_IN_A_BATCH = 8;
/** A batch is slow if even its quickest call took this much longer than calls usually do. */
const SLOW_RATIO = 1.5;
const SLOW_MARGIN_MS = 50;
/** A burst queues up too, but is over before a cut could help. Overload is calls that go on arriving for this long. */
const SUSTAINED_MS = 250;
/** Two slowdowns that lie further apart than this are not one growing queue. */
const SAME_QUEUE_MS = 10_000;

/** Calls that began one after another. In the order of their ends, a burst of unequal calls would look like a queue. */
export class Batch {
  begun = 0;
  ended = 0;
  served = 0;
  totalMs = 0;
  leastMs = Infinity;

  constructor(readonly startedAt: number) {}
}

/** Notices that an instance gets more calls than it can serve, because it sheds them or its queue keeps growing. */
export class Overload {
  private cutTo = 1;
  private cutAt = -Infinity;
  private recoveryMs = RECOVERY_MS;
  private shedScore = 0;
  private strays = 0;
  private batch: Batch | undefined;
  private usualMs = Infinity;
  /** When the first and the latest slow batch of a queue began, and how long the latest one's calls took. */
  private queue: { readonly since: number; readonly at: number; readonly meanMs: number } | undefined;

  constructor(private readonly onCut: () => void) {}

  /** The part of its calls that the instance should get. */
  headroomAt(now: number): number {
    return Math.min(1, this.cutTo * Math.exp(((now - this.cutAt) / this.recoveryMs) ** 2));
  }

  /** Calls that began before the last cut say nothing of whether it was enough. */
  recordShed(startedAt: number, now: number): void {
    if (startedAt >= this.cutAt && ++this.shedScore >= SHEDDING_SCORE + this.strays) this.cut(now);
  }

  /** A zone's only instance can be found an outlier only if other zones get some of its calls. */
  makeRoomForPeers(now: number): void {
    if (now - this.cutAt >= COMPARISON_INTERVAL_MS) this.cut(now);
  }

  begin(now: number): Batch {
    if (!this.batch || this.batch.begun === CALLS_IN_A_BATCH) this.batch = new Batch(now);
    this.batch.begun += 1;
    return this.batch;
  }

  recordServed(batch: Batch, elapsedMs: number): void {
    const { shedScore, strays } = this;
    this.shedScore = Math.max(0, shedScore - CREDIT_OF_A_SERVED_CALL * (1 + strays / 2));
    // While the calls return after a cut, what is shed is the edge of the overload.
    const isStray = shedScore > 0 && this.shedScore === 0 && this.headroomAt(batch.startedAt) === 1;
    this.strays = isStray
      ? Math.min(MOST_STRAYS, strays + 1)
      : Math.max(0, strays - 1 / CALLS_TO_FORGET_A_STRAY);
    batch.served += 1;
    batch.totalMs += elapsedMs;
    batch.leastMs = Math.min(batch.leastMs, elapsedMs);
  }

  /** One slow batch may only mean that the calls have changed, so it becomes the measure. A queue outgrows that too. */
  end(batch: Batch, now: number): void {
    if (++batch.ended < CALLS_IN_A_BATCH || batch.served < CALLS_IN_A_BATCH / 2) return;
    const meanMs = batch.totalMs / batch.served;
    const { startedAt: at, leastMs } = batch;
    const { queue } = this;
    if (queue && (SLOW_RATIO * meanMs < queue.meanMs || at - queue.at > SAME_QUEUE_MS + queue.meanMs))
      this.queue = undefined;
    if (leastMs <= SLOW_RATIO * this.usualMs + SLOW_MARGIN_MS) {
      this.usualMs = Math.min(this.usualMs, meanMs);
      return;
    }
    this.usualMs = meanMs;
    this.queue = { since: this.queue?.since ?? at, at, meanMs };
    if (at - this.queue.since >= SUSTAINED_MS) this.cut(now);
  }

  private cut(now: number): void {
    this.cutTo = Math.max(LEAST_HEADROOM, CUT * this.headroomAt(now));
    this.cutAt = now;
    const stretchedMs = Number.isFinite(this.usualMs) ? RECOVERY_IN_CALLS * this.usualMs : 0;
    this.recoveryMs = Math.min(LONGEST_RECOVERY_MS, Math.max(RECOVERY_MS, stretchedMs));
    this.shedScore = 0;
    this.onCut();
  }
}
