import { expect } from '@jest/globals';
import { eventually } from '../../support/eventually.js';

type Proxy = { requests: string[] };

/** How often the client behind `proxy` has fetched the whole registry, and the delta. */
export function fetchesThrough({ requests }: Proxy) {
  const count = (pattern: RegExp) => requests.filter((request) => pattern.test(request)).length;
  return { full: count(/^GET \S*\/apps\/?(\?|$)/), delta: count(/^GET \S*\/apps\/delta\/?(\?|$)/) };
}

/** A client falls back before it polls again, so after the next delta request the count is final. */
export async function expectFullFetches(proxy: Proxy, expected: number) {
  const { delta } = fetchesThrough(proxy);
  await eventually(() => expect(fetchesThrough(proxy).delta).toBeGreaterThan(delta));
  expect(fetchesThrough(proxy).full).toBe(expected);
}
