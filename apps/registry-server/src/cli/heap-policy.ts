import { setFlagsFromString } from 'node:v8';

/**
 * On a machine with memory to spare, V8 lets its heap grow to four times what is live before it collects again.
 * A registry's heap is its records, so that would be most of its footprint. The flag holds for a whole process,
 * which is why only `serve` sets it, and only if its operator has not.
 */
export function collectSooner(): void {
  const given = process.execArgv.join(' ');
  if (!/heap.growing.percent/.test(given)) setFlagsFromString('--heap-growing-percent=40');
}
