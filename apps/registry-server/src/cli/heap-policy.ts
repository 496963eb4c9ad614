// V8 sizes its heap by the machine's memory, and most of a registry's footprint would be room that it never needs.
// These flags hold for a whole process, which is why only `serve` sets them, and only if its operator has not.
import { PerformanceObserver } from 'node:perf_hooks';
import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';

/** The young generation may double while the old one is this many times the size of one of its two halves. */
const OLD_TO_YOUNG = 8;

/** Call it before the server's code is loaded, which alone would bring the young generation to its largest. */
export function sizeHeapByContents(): void {
  const given = [...process.execArgv, process.env.NODE_OPTIONS].join(' ');
  // V8 would let the heap grow to four times what is live before it collects again.
  if (!/heap.growing.percent/.test(given)) setFlagsFromString('--heap-growing-percent=30');
  if (!/semi.space/.test(given)) restrainYoungGeneration();
}

/** Its limit can be set only on Node's command line, but its growth can be allowed or not after each collection. */
function restrainYoungGeneration(): void {
  let factor: number | undefined;
  const allowGrowth = (isAllowed: boolean): void => {
    const wanted = isAllowed ? 2 : 1;
    if (wanted !== factor) setFlagsFromString(`--semi-space-growth-factor=${(factor = wanted)}`);
  };
  allowGrowth(false);
  new PerformanceObserver(() => allowGrowth(hasRoomToGrow())).observe({ type: 'gc' });
}

function hasRoomToGrow(): boolean {
  const spaces = getHeapSpaceStatistics();
  const capacityOf = (name: string): number => {
    const space = spaces.find(({ space_name }) => space_name === name);
    return space ? space.space_used_size + space.space_available_size : 0;
  };
  return OLD_TO_YOUNG * capacityOf('new_space') <= capacityOf('old_space');
}
