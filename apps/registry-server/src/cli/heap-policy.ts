// V8 sizes its heap by the machine's memory, and most of a registry's footprint would be room that it never needs.
// These flags hold for a whole process, which is why only `serve` sets them, and only if its operator has not.
import { PerformanceObserver } from 'node:perf_hooks';
import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';

/** Collecting a heap this large delays requests, so such a heap gets more room and is collected less often. */
const LARGE_HEAP_BYTES = 128 * 2 ** 20;

interface Rule {
  readonly flag: string;
  /** Matches the flags with which an operator sets this value, so that the rule is left out. */
  readonly unless: RegExp;
  /** The arguments are the capacities, in bytes, of one semi-space of the young generation and of the old space. */
  readonly valueFor: (young: number, old: number) => number;
}

const RULES: readonly Rule[] = [
  // V8 would let the heap grow to four times what is live before it collects again.
  {
    flag: '--heap-growing-percent',
    unless: /heap.growing.percent/,
    valueFor: (_young, old) => (old < LARGE_HEAP_BYTES ? 30 : 60),
  },
  // The young generation's limit can be set only on Node's command line, but whether it may double can be set here.
  {
    flag: '--semi-space-growth-factor',
    unless: /semi.space/,
    valueFor: (young, old) => (8 * young <= old ? 2 : 1),
  },
];

/** Call this before the server's code is loaded, as loading alone would grow the young generation to its limit. */
export function sizeHeapByContents(): void {
  const given = [...process.execArgv, process.env.NODE_OPTIONS].join(' ');
  const rules = RULES.filter(({ unless }) => !unless.test(given));
  const inForce = new Map<string, number>();
  const apply = (): void => {
    const [young, old] = [capacityOf('new_space'), capacityOf('old_space')];
    for (const { flag, valueFor } of rules) {
      const value = valueFor(young, old);
      if (inForce.get(flag) !== value) setFlagsFromString(`${flag}=${value}`);
      inForce.set(flag, value);
    }
  };
  apply();
  new PerformanceObserver(apply).observe({ type: 'gc' });
}

function capacityOf(name: string): number {
  const space = getHeapSpaceStatistics().find(({ space_name }) => space_name === name);
  return space ? space.space_used_size + space.space_available_size : 0;
}
