import { promisify } from 'node:util';
import { expect, it } from '@jest/globals';
import eurekaJs from 'eureka-js-client';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { startService } from '../support/nest-apps.js';
import { aRegistry } from '../support/registry.js';

const silent = { debug() {}, info() {}, warn() {}, error() {} };

it('serves eureka-js-client: it registers, renews, resolves a Nest app, is resolved by it, and cancels', async () => {
  const { url, port, wire, events } = await aRegistry();
  const nest = await startService(url, 'orders');
  await nest.registration.register();
  const renewed: string[] = [];
  events.renewed.subscribe(({ instance }) => renewed.push(instance.app));

  const client = new eurekaJs.Eureka({
    logger: silent,
    instance: {
      app: 'legacy',
      hostName: 'localhost',
      ipAddr: '127.0.0.1',
      port: 8080,
      vipAddress: 'legacy',
      dataCenterInfo: { name: 'MyOwn' },
    },
    eureka: { host: '127.0.0.1', port, heartbeatInterval: 50, registryFetchInterval: 50 },
  });
  const stop = promisify(client.stop.bind(client));
  onCleanup(() => stop().catch(() => {}));
  await promisify(client.start.bind(client))();

  await eventually(() => expect(renewed).toContain('LEGACY'));
  expect(client.getInstancesByVipAddress('orders')).toMatchObject([
    { hostName: '127.0.0.1', port: { $: nest.port } },
  ]);
  await eventually(async () =>
    expect(await nest.discovery.getInstances('legacy')).toMatchObject([{ uri: 'http://localhost:8080' }]),
  );
  await stop();
  expect(await wire.instances('legacy')).toEqual([]);
});
