// Wald's sequential probability ratio test, for the rates of bad calls in a group and among the rest. A likelihood
// ratio seldom gets large under its null hypothesis however often it is looked at, so the test may be run at any time.

export type Verdict = 'worse' | 'good' | 'undecided';

export interface Sample {
  readonly count: number;
  readonly bad: number;
}

export interface TestTerms {
  /** The limit of the group's rate is `LIMIT_FACTOR` times the rest's, plus this. */
  readonly tolerance: number;
  /** The chance of finding a group worse whose excess is negligible. */
  readonly falseAlarmRate: number;
}

const LIMIT_FACTOR = 1.5;
/** The chance of finding a group good that is at the limit. */
const MISS_RATE = 0.05;

// Each hypothesis is an excess of the group's rate over the rest's, in multiples of the excess at the limit.
/** This is above 0, so that a difference which is real but tiny is never worse, however many calls show it. */
const NEGLIGIBLE = 0.25;
const AT_LIMIT = 1;
/** The mixture reaches far beyond the limit, so that a few calls which all fail are enough. */
const TOO_HIGH = [AT_LIMIT, 4, 16, 64];

export function sequentialTest(group: Sample, rest: Sample, terms: TestTerms): Verdict {
  const likelihoodOf = (excess: number): number =>
    logLikelihood(group, rest, 1 + excess * (LIMIT_FACTOR - 1), excess * terms.tolerance);
  const ofNegligible = likelihoodOf(NEGLIGIBLE);
  const ratioOf = (excess: number): number => Math.exp(likelihoodOf(excess) - ofNegligible);
  const mixture = TOO_HIGH.reduce((sum, excess) => sum + ratioOf(excess), 0) / TOO_HIGH.length;
  if (mixture >= 1 / terms.falseAlarmRate) return 'worse';
  return ratioOf(AT_LIMIT) <= MISS_RATE ? 'good' : 'undecided';
}

/**
 * The log-likelihood of both samples if the group's rate is `factor` times the rest's plus `offset`, at the rest's rate
 * that fits best. The counts are taken as Poisson, which overstates their spread, and makes that rate a quadratic's root.
 */
function logLikelihood(group: Sample, rest: Sample, factor: number, offset: number): number {
  const exposure = factor * group.count + rest.count;
  const a = exposure * factor;
  const b = exposure * offset - factor * (group.bad + rest.bad);
  const c = -rest.bad * offset;
  const restRate = a === 0 ? 0 : (Math.sqrt(b * b - 4 * a * c) - b) / (2 * a);
  return poisson(group, factor * restRate + offset) + poisson(rest, restRate);
}

function poisson({ count, bad }: Sample, rate: number): number {
  return (bad > 0 ? bad * Math.log(rate) : 0) - count * rate;
}
