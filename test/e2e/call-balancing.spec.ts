import type { RequestListener } from 'node:http';
import { describe, expect, it } from '@jest/globals';
import { FixedDiscoveryClient } from '../../libs/discovery/src/testing/index.js';
import { aCallerOf, answering, CLIENTS, echo, REFUSING } from '../support/callers.js';
import { eventually } from '../support/eventually.js';
import { startCaller, startPlainWorker, TRANSPORTS, withFixed } from '../support/microservices.js';
import { freePort } from '../support/processes.js';

const WEIGHTED = { strategy: 'weighted' } as const;
const NO_WEIGHT = { metadata: { weight: '0' } };

describe.each(CLIENTS)('through %s', (client) => {
  it.each([
    ['answers 503', answering(503)],
    ['refuses connections', REFUSING],
  ])('weight 0 gets no call while an instance with weight %s', async (_name, fault) => {
    const { [client]: call, app, hits, origins } = await aCallerOf([fault, echo], { balancing: WEIGHTED });
    app.get(FixedDiscoveryClient).setInstances('billing', [origins[0]!, { uri: origins[1]!, ...NO_WEIGHT }]);
    for (let count = 0; count < 6; count++) await call('http://billing').catch(() => {});
    expect(hits).toEqual([fault ? 6 : 0, 0]);
  });

  it('a retry that the budget refuses takes no turn from an instance', async () => {
    const { [client]: call, hits } = await aCallerOf([answering(503), answering(503)], {
      balancing: { strategy: 'round-robin', setAsideAfterFailures: 1000 },
      http: { retries: 1, retryBudget: 0 },
    });
    for (let count = 0; count < 120; count++) await call('http://billing');
    expect(hits).toEqual([110, 110]);
  });

  it('requests that are invalid cost an instance no call', async () => {
    const {
      fetch,
      axios,
      hits,
      [client]: call,
    } = await aCallerOf([echo, echo], { balancing: { strategy: 'least-loaded' } });
    const invalid = {
      headers: { 'a b': 'c' },
      metadata: { index: '1' },
      discovery: { metadata: { index: '1' } },
    };
    const send = client === 'ServiceHttp' ? fetch : axios;
    for (let count = 0; count < 50; count++)
      await expect(send('http://billing', invalid)).rejects.toThrow(/header/i);
    // Calls that begin together are spread by their number in flight, whatever the machine's speed.
    await Promise.all(Array.from({ length: 20 }, () => call('http://billing')));
    expect(hits).toEqual([10, 10]);
  });

  it('an instance that redirects to where nothing listens gains no calls by failing quickly', async () => {
    const moved = answering(302, { location: `http://127.0.0.1:${await freePort()}` });
    const { [client]: call, hits } = await aCallerOf([echo, moved], {
      balancing: { strategy: 'least-loaded' },
    });
    for (let count = 0; count < 30; count++)
      await expect(call('http://billing', { metadata: { index: '1' } })).rejects.toThrow(
        /fetch failed|ECONNREFUSED/,
      );
    await Promise.all(Array.from({ length: 10 }, () => call('http://billing')));
    expect(hits).toEqual([10, 30]);
  });

  it('an instance that callers give up waiting for is taken for slow', async () => {
    let latencyMs: number | undefined;
    let controller: AbortController;
    const frozen: RequestListener = () => void setTimeout(() => controller.abort(), 30);
    const { [client]: call } = await aCallerOf([frozen], {
      balancing: { strategy: ([only]) => (({ latencyMs } = only!), only) },
    });
    for (let count = 0; count < 3; count++)
      await expect(
        call('http://billing', { signal: (controller = new AbortController()).signal }),
      ).rejects.toThrow(/aborted|canceled/);
    expect(latencyMs).toBeGreaterThan(15);
  });
});

it.each(TRANSPORTS)(
  'over %s, weight 0 gets calls only once no instance with weight is listed',
  async (transport) => {
    const [a, z] = [await startPlainWorker(transport, 'a'), await startPlainWorker(transport, 'z')];
    const weightless = { uri: z.uri, zone: 'east', ...NO_WEIGHT };
    const options = { balancing: WEIGHTED, instance: { zone: 'east' } };
    const caller = await startCaller(transport, withFixed([a.uri, weightless], options));
    expect(await caller.answerers()).toEqual(['a']);
    await a.app.close();
    await eventually(() => expect(caller.run()).rejects.toThrow('ECONNREFUSED'));
    expect(z.ran).toEqual([]);
    caller.app.get(FixedDiscoveryClient).setInstances('worker', [weightless]);
    expect(await caller.run()).toBe('z');
  },
);
