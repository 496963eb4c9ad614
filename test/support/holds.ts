import { setTimeout as spaceOut } from 'node:timers/promises';
import { expect } from '@jest/globals';
import { watchStream } from './event-stream.js';
import { eventually } from './eventually.js';
import type { Wire } from './wire.js';

/** Holds an instance as the client does, once the node has confirmed it. `crash` closes the connection. */
export async function holdStream(url: string, names: Record<string, string>, headers = {}) {
  const query = new URLSearchParams(names).toString();
  const stream = await watchStream(url, query, { connection: 'keep-alive', te: 'trailers', ...headers });
  await stream.reached('held');
  return Object.assign(stream, { crash: () => stream.response.destroy() });
}

export const aHold = (url: string, instance: string, holder = instance, headers = {}) =>
  holdStream(url, { app: 'billing', instance, holder }, headers);

export async function metricAt(wire: Wire, series: string) {
  const line = (await wire.send('GET', '/metrics')).text
    .split('\n')
    .find((one) => one.startsWith(`${series} `));
  return Number(line?.split(' ').at(-1));
}

export function expectHolders(wires: Wire[], count: number) {
  return eventually(async () => {
    const counts = await Promise.all(wires.map((wire) => metricAt(wire, 'rookery_holders')));
    expect(counts.reduce((sum, one) => sum + one)).toBe(count);
  }, 45_000);
}

export function expectLosses(wire: Wire, outcome: string, count: number) {
  return eventually(async () =>
    expect(await metricAt(wire, `rookery_lost_connections_total{outcome="${outcome}"}`)).toBe(count),
  );
}

/** A node that has only just joined Redis draws no conclusion from a lost connection, so there it may take another. */
export function crashUntilSuspected(wire: Wire, instance: string) {
  const count = (outcome: string) => metricAt(wire, `rookery_lost_connections_total{outcome="${outcome}"}`);
  return eventually(async () => {
    const [suspected, inconclusive] = [await count('suspected'), await count('inconclusive')];
    (await aHold(wire.url, instance)).crash();
    await eventually(async () =>
      expect((await count('suspected')) + (await count('inconclusive'))).toBeGreaterThan(
        suspected + inconclusive,
      ),
    );
    // Losses within one second would point at the network.
    if ((await count('suspected')) === suspected) await spaceOut(1100);
    expect(await count('suspected')).toBe(suspected + 1);
  }, 40_000);
}

export const timesSuspected = (wire: Wire) =>
  Promise.all(
    ['direct', 'replicated'].map((origin) =>
      metricAt(wire, `rookery_operations_total{operation="suspected",origin="${origin}"}`),
    ),
  ).then(([direct, replicated]) => direct! + replicated!);

/** Holds a registered instance, as its process would. `crash` resolves once it is listed as `DOWN`. */
export async function holdInstance(wire: Wire, app: string, id: string) {
  const hold = await holdStream(wire.url, { app, instance: id, holder: 'test' });
  return {
    crash: async () => {
      hold.crash();
      await eventually(async () => expect((await wire.instance(app, id)).status).toBe('DOWN'));
    },
  };
}
