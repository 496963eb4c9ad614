import { setImmediate } from 'node:timers';

let current: Promise<void> | undefined;

/**
 * Resolves once this turn of the event loop has read every socket. Requests that arrive together then take each
 * step together, which keeps that step's code in the processor's caches. One that comes alone loses no time.
 *
 * Whoever has waited and waits again goes behind the others, still in this turn. By the next, Node may have closed the
 * connection of a client that has ended its side.
 */
export function endOfTurn(): Promise<void> {
  return (current ??= new Promise((resolve) => {
    setImmediate(resolve);
    setImmediate(() => (current = undefined));
  }));
}
