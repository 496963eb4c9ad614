import type { ServiceInstance } from '../instances/service-instance.js';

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
  const { latencyMs: own, callsInFlight, successRate } = candidate;
  const { latencyMs: rivals } = rival;
  // A rival that is not serving must not win on a speed that it once had.
  const isRivalInDoubt = rival.wasLastAbandoned || successRate - rival.successRate > LIKE_SUCCESS_GAP;
  if (own === undefined || rivals === undefined || isRivalInDoubt) return callsInFlight + 1;
  const slowness = (own + LATENCY_FLOOR_MS) / (rivals + LATENCY_FLOOR_MS);
  return (callsInFlight + 1) * (slowness > LATENCY_RATIO ? slowness : 1);
}

/**
 * Takes whoever has waited longest. A service's pickers share the record of turns, so one passes over a candidate that
 * another has just taken, as for a retry.
 */
function roundRobin(): Strategy {
  const turns = new WeakMap<Candidate, number>();
  const turnOf = (candidate: Candidate): number => turns.get(candidate) ?? 0;
  let lastTurn = 0;
  return (candidates) => {
    const ring = candidates.map((candidate) => ({ candidate, turn: turnOf(candidate) }));
    ring.sort((left, right) => left.turn - right.turn);
    let position = -1;
    return () => {
      for (let seat; (seat = ring[(position = (position + 1) % ring.length)]);) {
        const hasWaited = seat.turn === turnOf(seat.candidate);
        if (hasWaited) turns.set(seat.candidate, ++lastTurn);
        seat.turn = turnOf(seat.candidate);
        if (hasWaited) return seat.candidate;
      }
      return undefined;
    };
  };
}

/**
 * Smooth weighted round robin, which gives exact shares, evenly interleaved. At each call every group earns its weight,
 * and the richest pays the total. A group is the candidates of one weight, which take its calls in turn.
 */
function weighted(): Strategy {
  const inTurn = roundRobin();
  // A group's account is kept under its first member, and so outlasts the picker.
  const accounts = new WeakMap<Candidate, { credit: number }>();
  return <Item extends RatedCandidate>(candidates: readonly Item[]) => {
    const byWeight = new Map<number, [Item, ...Item[]]>();
    for (const candidate of candidates) {
      const weight = weightOf(candidate.instance);
      const members = byWeight.get(weight);
      if (members) members.push(candidate);
      else byWeight.set(weight, [candidate]);
    }
    const groups = [...byWeight].map(([weight, members]) => {
      const account = accounts.get(members[0]) ?? { credit: 0 };
      accounts.set(members[0], account);
      return { account, weight: weight * members.length, pick: inTurn(members) };
    });
    const total = groups.reduce((sum, { weight }) => sum + weight, 0);
    if (total === 0) return leastLoaded(candidates);
    return (key) => {
      const richest = highest(groups, ({ account, weight }) => (account.credit += weight));
      if (richest) richest.account.credit -= total;
      return richest?.pick(key);
    };
  };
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
    const keyHash = hash(key, 0x811c9dc5);
    const owner =
      owners.get(keyHash) ?? highest(candidates, ({ instance }) => hash(instance.instanceId, keyHash));
    if (owners.size > MAX_REMEMBERED_KEYS) owners.clear();
    owners.set(keyHash, owner);
    return owner;
  };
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

function highest<Item>(items: readonly Item[], scoreOf: (item: Item) => number): Item | undefined {
  let best: Item | undefined;
  let bestScore = -Infinity;
  for (const item of items) {
    const score = scoreOf(item);
    if (score > bestScore) [best, bestScore] = [item, score];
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
