import type { CallCounts } from '@rookery/protocol';
import type { InstanceCalls } from './call-views.js';

/** An instance stands out if it is this many times as bad as the typical other, and is bad enough to matter. */
const FACTOR = 3;
const LEAST_FAILED_SHARE = 0.05;
const LEAST_EXTRA_MS = 10;
/** An instance that callers have set aside gets few calls, so few failures must be enough. */
const LEAST_FAILURES = 3;
const LEAST_TIMED = 10;

/** Returns the function that judges one of a service's instances. */
export function outliersAmong(
  instances: readonly CallCounts[],
): (one: CallCounts) => InstanceCalls['outlier'] {
  const shareOf = ({ failed, count }: CallCounts): number => failed / count;
  const medianMsOf = (counts: CallCounts): number => counts.percentileMs(0.5) ?? 0;
  const wellKnown = instances.filter(({ count }) => count >= LEAST_TIMED);
  // Failing is quick, so only instances that mostly answer say how long an answer takes.
  const answering = wellKnown.filter((counts) => shareOf(counts) < 0.5);
  const [usualShare, usualMs] = [
    lowerMedianOf(wellKnown.map(shareOf)),
    lowerMedianOf(answering.map(medianMsOf)),
  ];
  return (one) => {
    const share = shareOf(one);
    if (one.failed >= LEAST_FAILURES && share >= Math.max(LEAST_FAILED_SHARE, FACTOR * usualShare))
      return 'failing';
    const isSlow = medianMsOf(one) >= Math.max(FACTOR * usualMs, usualMs + LEAST_EXTRA_MS);
    return one.count >= LEAST_TIMED && isSlow ? 'slow' : null;
  };
}

/** Of two instances, the better is thus the usual one. With none to compare with, nothing stands out. */
function lowerMedianOf(values: readonly number[]): number {
  return values.toSorted((left, right) => left - right)[(values.length - 1) >> 1] ?? Infinity;
}
