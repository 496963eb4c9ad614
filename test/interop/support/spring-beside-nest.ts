import { expect } from '@jest/globals';
import { ServiceHttp } from '../../../libs/discovery/src/index.js';
import { expectPorts } from '../../support/client-steps.js';
import { eventually } from '../../support/eventually.js';
import { expectFound, type ProviderSpec, startOn } from '../../support/providers.js';
import type { SpringClient } from './clients.js';

/** Spring knows of the lane's instance, under the name of the lanes, and still sends each call to the ordinary one. */
export async function expectSpringToMissLane(spring: SpringClient, spec: ProviderSpec) {
  const ordinary = await startOn([spec], 'till');
  const copy = await startOn([spec], 'till', { instance: { lane: 'refunds' } });
  await expectPorts(spring, 'till-rookery-lanes', [copy.port]);
  await expectPorts(spring, 'till', [ordinary.port]);
  const answers = new Set<string>();
  for (let calls = 0; calls < 50; calls++) answers.add(await spring.call('till'));
  expect([...answers]).toEqual([`Hello from Nest on ${ordinary.port}`]);
}

/** Spring sends each call to the server, and never to the worker that has the same name and id. */
export async function expectSpringToMissWorker(spring: SpringClient, spec: ProviderSpec) {
  const server = await startOn([spec], 'press', { instance: { instanceId: 'same' } });
  const worker = await startOn([spec], 'press', { instance: { instanceId: 'same', worker: true } });
  await expectFound(server, 'press-rookery-workers', [{ port: 0 }]);
  await expectPorts(spring, 'press', [server.port]);
  const answers = new Set<string>();
  for (let calls = 0; calls < 10; calls++) answers.add(await spring.call('press'));
  expect([...answers]).toEqual([`Hello from Nest on ${server.port}`]);
  await worker.app.close();
  await expectFound(server, 'press-rookery-workers', []);
}

/** A Spring app called "ledger", with the metadata `team=blue`, and Nest apps find and call each other, and leave. */
export async function expectSpringBesideNest(spring: SpringClient, spec: ProviderSpec) {
  const metadata = { build_tag: 'a&b <é>' };
  const [first, second] = [
    await startOn([spec], 'orders', { instance: { metadata } }),
    await startOn([spec], 'orders'),
  ];
  await expectFound(first, 'ledger', [spring]);
  expect(await first.discovery.getInstances('Ledger')).toMatchObject([
    { host: '127.0.0.1', metadata: { team: 'blue' } },
  ]);
  expect(await (await first.app.get(ServiceHttp).fetch('http://ledger/hello')).text()).toBe(
    'Hello from ledger',
  );

  await expectPorts(spring, 'orders', [first.port, second.port]);
  const found = (await spring.resolve('orders')).find(({ port }) => port === first.port);
  expect(found).toMatchObject({ host: '127.0.0.1', secure: false, metadata });

  await second.registration.setStatus('OUT_OF_SERVICE');
  await eventually(async () => {
    const answers = [await spring.call('orders'), await spring.call('orders')];
    expect(new Set(answers)).toEqual(new Set([`Hello from Nest on ${first.port}`]));
  });
  await second.app.close();
  await expectPorts(spring, 'orders', [first.port]);

  const secure = await startOn([spec], 'vault', { instance: { secure: true, hostName: '::1' } });
  await eventually(async () =>
    expect(await spring.resolve('vault')).toMatchObject([{ port: secure.port, secure: true }]),
  );

  await expectSpringToMissLane(spring, spec);
  await expectSpringToMissWorker(spring, spec);

  await spring.stop();
  await expectFound(first, 'ledger', []);
}
