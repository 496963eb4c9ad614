// The measures by which a group is compared with the rest: its failures, and its slow calls by two bounds.
import type { CallCounts } from '@rookery/protocol';
import { type Sample, sequentialTest, type Verdict } from './sequential-test.js';

/** The median shows a version that is slower throughout, and the other one that only has a longer tail. */
const PERCENTILES = [0.5, 0.95];
/** A call is slow if it takes this many times as long as one of those percentiles of the rest. */
const SLOW_FACTOR = 1.5;
const SLOW_SHARE_TOLERANCE = 0.05;
/** Fewer calls give no percentile to go by. */
const LEAST_TIMED = 40;

export const MEASURES: number = 1 + PERCENTILES.length;

export interface Sides<Side> {
  readonly group: Side;
  readonly rest: Side;
}

export interface Finding extends Sides<Sample> {
  readonly measure: 'failures' | 'latency';
  /** For latency, the time beyond which a call is bad. It is `null` while the rest has too few calls to give one. */
  readonly slowMs?: number | null;
  readonly verdict: Verdict;
}

export function compareFailures(
  calls: Sides<CallCounts>,
  tolerance: number,
  falseAlarmRate: number,
): Finding {
  const { group, rest } = sampled(calls, ({ count, failed }) => ({ count, bad: failed }));
  const verdict = sequentialTest(group, rest, { tolerance, falseAlarmRate });
  // In an outage both sides fail alike, which says nothing for the group.
  const isOutage = verdict === 'good' && 2 * group.bad > group.count;
  return { measure: 'failures', group, rest, verdict: isOutage ? 'undecided' : verdict };
}

/**
 * A histogram also has the failed calls, which are often the quickest. They are taken to be just that and left out, or a
 * version that mends quick failures would look slow.
 */
export function compareLatency(
  calls: Sides<CallCounts>,
  toleranceMs: number,
  falseAlarmRate: number,
): Finding[] {
  const { count, failed } = calls.rest;
  return PERCENTILES.map((percentile): Finding => {
    const timed = count - failed;
    const usualMs =
      timed < LEAST_TIMED ? null : calls.rest.percentileMs((failed + percentile * timed) / count);
    const slowMs =
      usualMs === null ? null : Math.round(Math.max(SLOW_FACTOR * usualMs, usualMs + toleranceMs));
    const { group, rest } = sampled(calls, (side) => {
      const answered = side.count - side.failed;
      return { count: answered, bad: Math.min(answered, side.countOver(slowMs ?? Infinity)) };
    });
    const terms = { tolerance: SLOW_SHARE_TOLERANCE, falseAlarmRate };
    const verdict = slowMs === null ? 'undecided' : sequentialTest(group, rest, terms);
    return { measure: 'latency', slowMs, group, rest, verdict };
  });
}

/** One measure is enough to make a group worse, and it takes all to make it good. */
export function verdictOf(findings: readonly Finding[]): Verdict {
  if (findings.some(({ verdict }) => verdict === 'worse')) return 'worse';
  return findings.every(({ verdict }) => verdict === 'good') ? 'good' : 'undecided';
}

function sampled({ group, rest }: Sides<CallCounts>, sampleOf: (side: CallCounts) => Sample): Sides<Sample> {
  return { group: sampleOf(group), rest: sampleOf(rest) };
}
