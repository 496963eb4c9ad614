import type { ServiceInstance } from '../instances/service-instance.js';
import { hash, HASH_SEED } from './hash.js';

/** An instance that may be chosen. It is the same object for as long as the instance keeps its address. */
export interface Candidate {
  readonly instance: ServiceInstance;
  readonly callsInFlight: number;
  /** The average of its recent calls, which decays while it gets none. It is `undefined` until it has answered a few. */
  readonly latencyMs: number | undefined;
}

/** Returns one of `candidates`, of which there is at least one. */
export type BalancingStrategy = (
  candidates: readonly Candidate[],
  key: string | undefined,
) => Candidate | undefined;

export interface RatedCandidate extends Candidate {
  readonly isInRotation: boolean;
  /** The part of a full share that the instance takes, which is below 1 while it warms up or is overloaded. */
  readonly intake: number;
  /** The share of its recent calls that succeeded. It returns to 1 while the instance gets no calls. */
  readonly successRate: number;
  /** A choice of the instance was abandoned with no answer, and none has succeeded since. */
  readonly wasLastAbandoned: boolean;
}

/** Chooses for one call, among the candidates that it was built with. */
export type Picker<Item> = (key: string | undefined) => Item | undefined;

/** Does the work that grows with the number of candidates once, so that its picker need not at each call. */
export type Strategy = <Item extends RatedCandidate>(candidates: readonly Item[]) => Picker<Item>;

/** Latencies that differ by less than this, or by less than this ratio, are noise, which must not starve an instance. */
const LATENCY_FLOOR_MS = 10;
const LATENCY_RATIO = 2;
/** Failing is quick. So success rates this far apart decide alone, and latency counts only between like rates. */
const DECISIVE_SUCCESS_GAP = 0.4;
const LIKE_SUCCESS_GAP = 0.05;
const MAX_REMEMBERED_KEYS = 4096;

/** The better of two random candidates is nearly as good as the best, and not every caller rushes to the same one. */
const leastLoaded: Strategy = (candidates) => () => {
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
  const { latencyMs: own, successRate } = candidate;
  // An instance that is given fewer calls has fewer in flight, and must not win its share back by that.
  const callsInFlight = candidate.callsInFlight / candidate.intake;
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
  const turnOf = (candidate: Candidate): number => turns.get(candidate) ?? 0;
  const earliestFirst = (left: { turn: number }, right: { turn: number }): number => left.turn - right.turn;
  let lastTurn = 0;
  return (candidates) => {
    const queue = candidates.map((candidate) => ({ candidate, turn: turnOf(candidate) })).sort(earliestFirst);
    return () => {
      for (let head; (head = queue[0]);) {
        // If another picker has taken the candidate meanwhile, it only moves to its true place.
        const hasWaited = head.turn === turnOf(head.candidate);
        if (hasWaited) turns.set(head.candidate, ++lastTurn);
        head.turn = turnOf(head.candidate);
        requeueHead(queue, earliestFirst);
        if (hasWaited) return head.candidate;
      }
      return undefined;
    };
  };
}

/** A candidate's credit under `weighted`. Its earnings follow from the picker's count of calls, so no call adds them up. */
interface Account<Item> {
  readonly candidate: Item;
  readonly index: number;
  readonly weight: number;
  /** One picker's run of calls. It is over when another picker takes over one of its candidates. */
  readonly run: { calls: number; isOver: boolean };
  credit: number;
}

const balanceOf = ({ credit, weight, run }: Account<unknown>): number => credit + weight * run.calls;
const richestFirst = (left: Account<unknown>, right: Account<unknown>): number =>
  balanceOf(right) - balanceOf(left) || left.index - right.index;

/**
 * Smooth weighted round robin, which gives exact shares, evenly interleaved. At each call every candidate earns its weight,
 * and the richest pays the total. Equal weights earn alike, so only the head of each weight's queue can be the richest.
 */
function weighted(): Strategy {
  const accounts = new WeakMap<Candidate, Account<unknown>>();
  return <Item extends RatedCandidate>(candidates: readonly Item[]) => {
    const total = candidates.reduce((sum, { instance }) => sum + weightOf(instance), 0);
    if (total === 0) return leastLoaded(candidates);
    let run = { calls: 0, isOver: true };
    let queues: [Account<Item>, ...Account<Item>[]][] = [];

    const beginRun = (): void => {
      run = { calls: 0, isOver: false };
      const byWeight = new Map<number, (typeof queues)[number]>();
      candidates.forEach((candidate, index) => {
        const before = accounts.get(candidate);
        if (before) before.run.isOver = true;
        const weight = weightOf(candidate.instance);
        const account = { candidate, index, weight, run, credit: before ? balanceOf(before) : 0 };
        accounts.set(candidate, account);
        const queue = byWeight.get(weight);
        if (queue) queue.push(account);
        else byWeight.set(weight, [account]);
      });
      queues = [...byWeight.values()].map((queue) => queue.sort(richestFirst));
    };

    return () => {
      if (run.isOver) beginRun();
      run.calls += 1;
      const queue = queues.reduce((best, other) => (richestFirst(other[0], best[0]) < 0 ? other : best));
      const [richest] = queue;
      richest.credit -= total;
      requeueHead(queue, richestFirst);
      return richest.candidate;
    };
  };
}

/** Moves the head of a sorted queue to its new place, which is usually the end. */
function requeueHead<Item>(queue: Item[], compare: (left: Item, right: Item) => number): void {
  const head = queue.shift();
  if (head) queue.splice(queue.findLastIndex((other) => compare(other, head) <= 0) + 1, 0, head);
}

export function weightOf({ metadata }: ServiceInstance): number {
  const weight = Number.parseFloat(metadata.weight ?? '');
  return Number.isFinite(weight) && weight >= 0 ? weight : 1;
}

/**
 * Rendezvous hashing: every caller agrees, and an instance that comes or goes moves only its own keys. A key must be
 * scored against every candidate, so the picker remembers its recent answers.
 */
const consistentHash: Strategy = <Item extends RatedCandidate>(candidates: readonly Item[]) => {
  const withoutKey = leastLoaded(candidates);
  const owners = new Map<number, Item | undefined>();
  return (key) => {
    if (key === undefined) return withoutKey(key);
    const keyHash = hash(key, HASH_SEED);
    const owner = owners.get(keyHash) ?? ownerOf(keyHash, candidates);
    if (owners.size > MAX_REMEMBERED_KEYS) owners.clear();
    owners.set(keyHash, owner);
    return owner;
  };
};

function ownerOf<Item extends Candidate>(keyHash: number, candidates: readonly Item[]): Item | undefined {
  let best: Item | undefined;
  let bestScore = -1;
  for (const candidate of candidates) {
    const score = hash(candidate.instance.instanceId, keyHash);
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

/** An app's own strategy gets a list of its own at each call, and may change it. */
export function strategyOf(given: StrategyName | BalancingStrategy): Strategy {
  if (typeof given !== 'function') return STRATEGIES[given]();
  return (candidates) => (key) => {
    const picked = given([...candidates], key);
    return candidates.find((candidate) => candidate === picked);
  };
}
