import { beforeAll, expect, it } from '@jest/globals';
import { downReasonOf } from '@rookery/protocol';
import { eventually } from '../support/eventually.js';
import { aServer } from '../support/proxy.js';
import { aRegistry } from '../support/registry.js';
import { startSpringClient } from './support/clients.js';
import { BUILD_TIMEOUT_MS, springJar } from './support/spring.js';

const SPRINGS_INTERVALS = {
  'eureka.instance.lease-renewal-interval-in-seconds': 30,
  'eureka.instance.lease-expiration-duration-in-seconds': 90,
  'eureka.client.registry-fetch-interval-seconds': 30,
};

beforeAll(() => springJar('client'), BUILD_TIMEOUT_MS);

/** Beside another instance of its service, as the last one is never listed as `DOWN`. */
async function aCheckedSpringApp(settings: object, properties: object) {
  const { url, wire } = await aRegistry({
    'rookery.checks.enabled': true,
    'rookery.checks.allowed-networks': ['127.0.0.1'],
    'rookery.static': { shop: { addresses: [(await aServer((_, response) => response.end())).origin] } },
    ...settings,
  });
  const app = await startSpringClient(url, 'shop', { ...SPRINGS_INTERVALS, ...properties });
  const expectListed = (state: string, timeoutMs?: number) =>
    eventually(async () => {
      const record = (await wire.instances()).find(({ port }) => port.number === app.port)!;
      expect(`${record.status} ${downReasonOf(record) ?? ''}`.trim()).toBe(state);
    }, timeoutMs);
  await expectListed('UP');
  return { app, expectListed };
}

it('a Spring app that is killed is DOWN within 3 s, with no routine check to help', async () => {
  const { app, expectListed } = await aCheckedSpringApp({ 'rookery.checks.interval-ms': 3_600_000 }, {});
  app.child.kill('SIGKILL');
  await expectListed('DOWN check-failed', 3000);
}, 150_000);

it('a Spring app that is frozen is caught by the HTTP check that its metadata asks for, and is UP once it runs', async () => {
  const { app, expectListed } = await aCheckedSpringApp(
    { 'rookery.checks.interval-ms': 1000 },
    { 'eureka.instance.metadata-map.rookery.check': 'http' },
  );
  await app.get('/hello');
  await expectListed('UP');
  app.child.kill('SIGSTOP');
  await expectListed('DOWN check-failed');
  app.child.kill('SIGCONT');
  await expectListed('UP');
}, 150_000);
