import { beforeAll, describe, expect, it } from '@jest/globals';
import { aStage, expectPorts, itTakesEveryStep } from '../support/client-steps.js';
import { eventually } from '../support/eventually.js';
import { startGreeter } from '../support/greeter.js';
import { aProxy } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { JSON_HEADERS } from '../support/wire.js';
import { type SpringTransport, startSpringClient } from './support/clients.js';
import { expectFullFetches, fetchesThrough } from './support/fetches.js';
import { BUILD_TIMEOUT_MS } from './support/spring.js';
import { expectSpringToMissLane, expectSpringToMissWorker } from './support/spring-beside-nest.js';

function aSpringStage(transport: SpringTransport) {
  return aStage(async (url, app) => {
    const proxy = await aProxy(url);
    const properties = { 'eureka.instance.metadata-map.team': 'blue' };
    return Object.assign(await startSpringClient(proxy.url, app, properties, transport), { proxy });
  });
}

let stages: Record<SpringTransport, Awaited<ReturnType<typeof aSpringStage>>>;

beforeAll(async () => {
  const [byDefault, jersey] = await Promise.all([aSpringStage('default'), aSpringStage('jersey')]);
  stages = { default: byDefault, jersey };
}, BUILD_TIMEOUT_MS);

describe.each<[SpringTransport, string | undefined]>([
  ['default', undefined],
  ['jersey', 'Jersey3DefaultClient'],
])('Spring Cloud on the %s transport', (transport, identity) => {
  const stage = () => stages[transport];

  itTakesEveryStep(stage, () => {
    it('really uses that transport', async () => {
      const { proxy } = stage().client;
      const headers = await new Promise<Record<string, unknown>>((resolve) => {
        proxy.intercept = (request) => resolve(request.headers);
      });
      expect(headers['discoveryidentity-name']).toBe(identity);
    });

    it('calls both copies of a Nest app by name, through its load balancer', async () => {
      const { server, client } = stage();
      const copies = await Promise.all([1, 2].map(() => startGreeter(server.url, 'billing')));
      const ports = copies.map(({ port }) => port);
      await expectPorts(client, 'billing', ports);
      // Spring shuffles its list at each fetch, so two calls in a row may reach one copy.
      const answers = new Set<string>();
      for (let calls = 0; calls < 10; calls++) answers.add(await client.call('billing'));
      expect(answers).toEqual(new Set(ports.map((port) => `Hello from Nest on ${port}`)));
    });

    it('is named as a caller that would not obey a traffic rule', async () => {
      const { wire } = stage();
      await wire.send('PUT', 'ext/v1/traffic/steered', { body: '{"warmUpSeconds":1}' });
      expect((await wire.json('ext/v1/traffic/steered')).ignoredBy).toContainEqual(
        expect.objectContaining({ evidence: 'renew', reason: expect.stringContaining('(Java client)') }),
      );
      await wire.send('DELETE', 'ext/v1/traffic/steered');
    });

    it("never calls a lane's copy", () =>
      expectSpringToMissLane(stage().client, ['eureka', { serviceUrls: [stage().server.url] }]));

    it('never calls a worker', () =>
      expectSpringToMissWorker(stage().client, ['eureka', { serviceUrls: [stage().server.url] }]));

    it('has applied every kind of change from deltas, with no full fetch but its first', async () => {
      const { wire, client } = stage();
      const on = (number: number) => ({ port: { number, enabled: true } });
      await wire.register(aRecord('stock', 's1', { ...on(8081), metadata: {} }));
      await wire.register(aRecord('stock', 's2', on(8082)));
      await wire.register(aRecord('stock', 's3', { ...on(8083), status: 'STARTING' }));
      await expectPorts(client, 'stock', [8081, 8082]);

      await wire.send('PUT', 'apps/STOCK/s1/status?value=OUT_OF_SERVICE');
      await wire.send('PUT', 'apps/STOCK/s2/metadata?weight=3');
      await eventually(async () =>
        expect(await client.resolve('stock')).toMatchObject([{ port: 8082, metadata: { weight: '3' } }]),
      );

      await wire.send('DELETE', 'apps/STOCK/s1/status');
      await wire.send('DELETE', 'apps/STOCK/s2');
      await expectPorts(client, 'stock', [8081]);
      await expectFullFetches(client.proxy, 1);
    });

    it('would have been seen to fall back: a wrong hash makes it', async () => {
      const { proxy } = stage().client;
      const { full } = fetchesThrough(proxy);
      const applications = { versions__delta: '2', apps__hashcode: 'UP_99_', application: [] };
      proxy.intercept = (request, response) => {
        if (!request.url?.includes('/apps/delta')) return false;
        proxy.intercept = undefined;
        response.writeHead(200, JSON_HEADERS).end(JSON.stringify({ applications }));
        return true;
      };
      await eventually(() => expect(fetchesThrough(proxy).full).toBe(full + 1));
    });
  });
});
