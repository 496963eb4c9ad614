import type { Metadata } from '@rookery/protocol';
import type { RuleView, TrafficView } from '../traffic/traffic-views.js';
import type { Finding, Sides } from './measures.js';

export interface RolloutPlan {
  readonly metadata: Metadata;
  /** The group's shares in percent, rising, each above 0 and below 100. */
  readonly steps: readonly number[];
  /** The least time at each step. */
  readonly stepMs: number;
  /** At each step and after each new instance, latency is not judged for this long. */
  readonly warmUpMs: number;
  /** The longest wait for the group's first instance, for a verdict after a step's least time, and for the registry. */
  readonly maxWaitMs: number;
  /** The share of the group's calls that may fail beyond what the rest's failures allow, from 0 to 1. */
  readonly failureTolerance: number;
  /** A call is never slow for taking this much longer than the rest's. */
  readonly latencyToleranceMs: number;
}

/** The service's rule in the registry. A `RegistryError` that is no refusal means that the request may be repeated. */
export interface RuleAccess {
  /** Gives `null` if the service has no rule. */
  read(seconds: number): Promise<TrafficView | null>;
  /** Sets the group's share, or with `null` takes it out of the rule. Gives `false` if the rule is no longer `before`. */
  write(before: RuleView | null, percent: number | null): Promise<boolean>;
}

export interface CallSummary {
  readonly count: number;
  readonly failed: number;
  readonly p50Ms: number | null;
  readonly p99Ms: number | null;
}

/** What keeps a step from passing. */
export type Awaited = 'group' | 'rest' | 'counts' | 'cold-start' | 'calls' | 'step-time';

export interface Look extends Sides<CallSummary> {
  readonly percent: number;
  /** The time at this share so far. */
  readonly seconds: number;
  readonly findings: readonly Finding[];
  /** This is `null` once the step has a verdict. */
  readonly awaited: Awaited | null;
}

export type Result =
  | { readonly outcome: 'promoted' }
  /** `total` has the group's calls at all steps, as far as the registry still has them. */
  | { readonly outcome: 'worse'; readonly evidence: Look; readonly total?: Total | undefined }
  | { readonly outcome: 'undecided'; readonly awaited: Awaited }
  | { readonly outcome: 'interrupted' }
  /** Someone else has changed the group's share. */
  | { readonly outcome: 'overruled'; readonly by: string | null }
  | { readonly outcome: 'failed' };

export interface Total {
  readonly count: number;
  readonly failed: number;
  readonly seconds: number;
}

export type Ending = Result & {
  /** The group's share as it was last seen, or `null` if the rule has no such group. */
  readonly percent: number | null;
  /** The share that a request without an answer may have set instead. */
  readonly unconfirmedPercent?: number | null | undefined;
  /** Why the rollout failed, or could not take the share back. */
  readonly problem?: string;
  /** This is also `rest` if the share could not be taken back because the rest is gone. */
  readonly awaited?: Awaited;
};

export type RolloutEvent =
  | { readonly event: 'waiting' | 'taken-back'; readonly percent: number }
  | {
      readonly event: 'step';
      readonly percent: number;
      readonly step: number;
      readonly steps: number;
      readonly isResumed: boolean;
    }
  | ({ readonly event: 'look' } & Look)
  | { readonly event: 'retrying'; readonly problem: string };
