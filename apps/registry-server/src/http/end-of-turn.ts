import { setImmediate } from 'node:timers';

let current: Promise<void> | undefined;

/**
 * Resolves once this turn of the event loop has read every socket. Requests that arrive together then take each
 * step together, which keeps that step's code in the processor's caches. A lone request loses no time.
 *
 * A request that waits a second time goes behind the others, but stays in this turn. By the next turn, Node may have
 * closed the connection of a client that has half-closed it.
 */
export function endOfTurn(): Promise<void> {
  return (current ??= new Promise((resolve) => {
    setImmediate(resolve);
    setImmediate(() => (current = undefined));
  }));
}
