import type { Metadata } from '@rookery/protocol';
import { parseLifetime } from '../drains/drain-lifetime.js';
import type { RolloutPlan } from '../rollout/rollout-types.js';
import { wrongUsage } from './exit.js';
import type { RolloutFlags } from './rollout-help.js';

const MAX_STEPS = 20;
const LONGEST_SECONDS = 86_400;

/** Throws a `CommandError` that names the flag that is wrong. */
export function planOf(metadata: Metadata, flags: RolloutFlags): RolloutPlan {
  return {
    metadata,
    steps: stepsIn(flags.steps),
    stepMs: msIn('--step-time', flags.stepTime),
    warmUpMs: msIn('--cold-start', flags.coldStart),
    maxWaitMs: msIn('--max-wait', flags.maxWait),
    failureTolerance: amountIn('--failure-tolerance', flags.failureTolerance, '%', 0.01, 25) / 100,
    latencyToleranceMs: amountIn('--latency-tolerance', flags.latencyTolerance, 'ms', 1, 60_000),
  };
}

function stepsIn(text: string): number[] {
  const steps = text.split(',').map((step) => numberIn(step.trim(), '%'));
  if (steps.includes(100))
    throw wrongUsage(
      '--steps cannot have 100, which leaves no calls to compare with. The split ends after the last step',
    );
  if (steps.length > MAX_STEPS || !steps.every((step, at) => step > (steps[at - 1] ?? 0) && step < 100))
    throw wrongUsage(
      `--steps must be up to ${MAX_STEPS} rising percentages from 0.01 to 99.99, such as 5,25,50`,
    );
  return steps;
}

function msIn(flag: string, text: string): number {
  const seconds = parseLifetime(text) ?? Infinity;
  if (seconds > LONGEST_SECONDS) throw wrongUsage(`${flag} must be a time from 1s to 24h, such as 90s or 5m`);
  return seconds * 1000;
}

function amountIn(flag: string, text: string, unit: string, least: number, most: number): number {
  const amount = numberIn(text, unit);
  if (amount >= least && amount <= most) return amount;
  throw wrongUsage(`${flag} must be from ${least}${unit} to ${most}${unit}, with two decimals at most`);
}

/** The unit may be left out. Anything but a plain number gives `NaN`. */
function numberIn(text: string, unit: string): number {
  return Number(new RegExp(`^(\\d+(?:\\.\\d{1,2})?)(?:${unit})?$`).exec(text)?.[1]);
}
