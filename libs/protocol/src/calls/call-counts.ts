/** Bucket `n` of a latency histogram has the times up to 0.1 ms × 2^(n/4). The last also has all longer ones. */
const FIRST_BOUND_MS = 0.1;
const BUCKETS_PER_DOUBLING = 4;
export const LAST_LATENCY_BUCKET = 95;

/** Counts of calls or of attempts. They can be added up without loss, across callers and over time. */
export interface Counts {
  readonly count: number;
  readonly failed: number;
  /** Each bucket that is not empty, followed by its count: `[bucket, count, bucket, count, …]`. */
  readonly latency: readonly number[];
}

export class CallCounts implements Counts {
  count = 0;
  failed = 0;
  readonly latency: number[] = [];

  record(durationMs: number, hasFailed: boolean): void {
    const bucket = Math.ceil(BUCKETS_PER_DOUBLING * Math.log2(durationMs / FIRST_BOUND_MS));
    this.addToBucket(bucket > 0 ? Math.min(bucket, LAST_LATENCY_BUCKET) : 0, 1);
    this.count += 1;
    if (hasFailed) this.failed += 1;
  }

  add({ count, failed, latency }: Counts): void {
    this.count += count;
    this.failed += failed;
    for (let at = 0; at < latency.length; at += 2) this.addToBucket(latency[at] ?? 0, latency[at + 1] ?? 0);
  }

  /** Gives the middle of the bucket in which that share of the calls is reached, which is right to within a tenth. */
  percentileMs(share: number): number | null {
    const { latency } = this;
    let left = share * this.count;
    for (let at = 0; at < latency.length; at += 2) {
      left -= latency[at + 1] ?? 0;
      if (left <= 0) return Number(middleMsOf(latency[at] ?? 0).toPrecision(3));
    }
    return null;
  }

  /** Counts the calls in the buckets whose middle is beyond that time. */
  countOver(durationMs: number): number {
    const { latency } = this;
    let count = 0;
    for (let at = latency.length - 2; at >= 0 && middleMsOf(latency[at] ?? 0) > durationMs; at -= 2)
      count += latency[at + 1] ?? 0;
    return count;
  }

  /** The buckets are kept in order. Few are in use, so a scan is quicker than a search. */
  private addToBucket(bucket: number, count: number): void {
    const { latency } = this;
    let at = 0;
    while (at < latency.length && (latency[at] ?? 0) < bucket) at += 2;
    if (latency[at] === bucket) latency[at + 1] = (latency[at + 1] ?? 0) + count;
    else latency.splice(at, 0, bucket, count);
  }
}

function middleMsOf(bucket: number): number {
  return FIRST_BOUND_MS * 2 ** ((bucket - 0.5) / BUCKETS_PER_DOUBLING);
}
