import type { ServiceInstance } from '../instances/service-instance.js';

/** An instance that may be chosen. It is the same object for as long as the instance keeps its address. */
export interface Candidate {
  readonly instance: ServiceInstance;
  readonly callsInFlight: number;
  /** Of its recent calls, decaying while it gets none. `undefined` until it has answered a few. */
  readonly latencyMs: number | undefined;
}

/** Returns one of `candidates`, of which there is at least one. */
export type BalancingStrategy = (
  candidates: readonly Candidate[],
  key: string | undefined,
) => Candidate | undefined;

export interface RatedCandidate extends Candidate {
  /** Of its recent calls, from 0 to 1. It returns to 1 while it gets none. */
  readonly successRate: number;
  /** A choice of it was abandoned with no answer, and none has succeeded since. */
  readonly wasLastAbandoned: boolean;
}

export type Strategy = (
  candidates: readonly RatedCandidate[],
  key: string | undefined,
) => Candidate | undefined;

/** Differences below this, or below a factor of two, are noise; heeding them would starve an instance. */
const LATENCY_FLOOR_MS = 10;
const LATENCY_RATIO = 2;
/** Failing is quick. So success rates this far apart decide alone, and speed speaks only for about as good a rate. */
const DECISIVE_SUCCESS_GAP = 0.4;
const LIKE_SUCCESS_GAP = 0.05;

/** The better of two chosen at random: nearly as good as the best of all, without every caller rushing to it. */
const leastLoaded: Strategy = (candidates) => {
  const count = candidates.length;
  if (count === 1) return candidates[0];
  const index = Math.floor(Math.random() * count);
  const first = candidates[index];
  const second = candidates[(index + 1 + Math.floor(Math.random() * (count - 1))) % count];
  if (!first || !second) return undefined;

  const gap = first.successRate - second.successRate;
  if (Math.abs(gap) > DECISIVE_SUCCESS_GAP) return gap > 0 ? first : second;
  return loadOf(first, second) <= loadOf(second, first) ? first : second;
};

function loadOf(candidate: RatedCandidate, rival: RatedCandidate): number {
  const { latencyMs: own, callsInFlight, successRate } = candidate;
  const { latencyMs: rivals } = rival;
  // A rival that is not serving must not win on a speed that it once had.
  const isRivalInDoubt = rival.wasLastAbandoned || successRate - rival.successRate > LIKE_SUCCESS_GAP;
  if (own === undefined || rivals === undefined || isRivalInDoubt) return callsInFlight + 1;
  const slowness = (own + LATENCY_FLOOR_MS) / (rivals + LATENCY_FLOOR_MS);
  return (callsInFlight + 1) * (slowness > LATENCY_RATIO ? slowness : 1);
}

/** Takes whoever has waited longest, which stays fair when successive calls choose among different subsets. */
function roundRobin(): Strategy {
  const turns = new WeakMap<Candidate, number>();
  let turn = 0;
  return (candidates) => {
    const next = highest(candidates, (candidate) => -(turns.get(candidate) ?? 0));
    if (next) turns.set(next, ++turn);
    return next;
  };
}

/** Each earns its weight at every call, and the richest pays the total: exact shares, evenly interleaved. */
function weighted(): Strategy {
  const credits = new WeakMap<Candidate, number>();
  return (candidates) => {
    const willing = candidates.filter(({ instance }) => weightOf(instance) > 0);
    let total = 0;
    const next = highest(willing, (candidate) => {
      const weight = weightOf(candidate.instance);
      const credit = (credits.get(candidate) ?? 0) + weight;
      credits.set(candidate, credit);
      total += weight;
      return credit;
    });
    if (next) credits.set(next, (credits.get(next) ?? 0) - total);
    return next ?? leastLoaded(candidates, undefined);
  };
}

export function weightOf({ metadata }: ServiceInstance): number {
  const weight = Number.parseFloat(metadata.weight ?? '');
  return Number.isFinite(weight) && weight >= 0 ? weight : 1;
}

/** Rendezvous hashing: every caller agrees, and an instance that comes or goes moves only its own keys. */
const consistentHash: Strategy = (candidates, key) => {
  if (key === undefined) return leastLoaded(candidates, key);
  const keyHash = hash(key, 0x811c9dc5);
  return highest(candidates, ({ instance }) => hash(instance.instanceId, keyHash));
};

/** FNV-1a, then a finishing mix so that ids that differ in one character get unrelated scores. */
function hash(text: string, seed: number): number {
  let value = seed;
  for (let index = 0; index < text.length; index++)
    value = Math.imul(value ^ text.charCodeAt(index), 0x01000193);
  value = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  value = Math.imul(value ^ (value >>> 13), 0xc2b2ae35);
  return (value ^ (value >>> 16)) >>> 0;
}

function highest(
  candidates: readonly Candidate[],
  scoreOf: (candidate: Candidate) => number,
): Candidate | undefined {
  let best: Candidate | undefined;
  let bestScore = -Infinity;
  for (const candidate of candidates) {
    const score = scoreOf(candidate);
    if (score > bestScore) [best, bestScore] = [candidate, score];
  }
  return best;
}

/** Each service gets a strategy of its own, as some keep state. */
export const STRATEGIES = {
  'least-loaded': (): Strategy => leastLoaded,
  'round-robin': roundRobin,
  weighted,
  'consistent-hash': (): Strategy => consistentHash,
} as const;

export type StrategyName = keyof typeof STRATEGIES;
