// Where there is no change stream to be had. These apps poll each second, so that a test need not wait for Spring.
import { expect, it, jest } from '@jest/globals';
import { aStreamProxy, buffering } from '../support/buffering-proxy.js';
import { aReadyNode } from '../support/clusters.js';
import { eventually } from '../support/eventually.js';
import { aProxy } from '../support/proxy.js';
import { setRule, splitAt } from '../support/steering.js';
import type { Wire } from '../support/wire.js';
import { aCallee, expectCallsToReach } from './support/callees.js';
import { type SpringApp, startSpringApps } from './support/spring-apps.js';
import { BUILD_TIMEOUT_MS, startEureka } from './support/spring.js';

jest.setTimeout(BUILD_TIMEOUT_MS);

const POLLING = /Polling the registry as without Rookery's starter/;
const FOLLOWING = /Following the registry's change stream/;

const properties = {
  'eureka.client.registry-fetch-interval-seconds': 1,
  'eureka.instance.lease-renewal-interval-in-seconds': 1,
  'spring.cloud.loadbalancer.cache.ttl': '1s',
};

const clientsOf = (apps: SpringApp[]) => apps.flatMap(({ clients }) => clients);
const line = (level: string, message: RegExp) => expect.stringMatching(` ${level} .*${message.source}`);

const expectLogs = (apps: SpringApp[], lines: unknown[]) =>
  eventually(() => expect(apps.map(({ starterLog }) => starterLog())).toEqual(apps.map(() => lines)), 90_000);

/** The apps are listed, see "billing" change, and leave the registry when they stop. */
async function expectStockBehaviour(apps: SpringApp[], wire: Wire) {
  await aCallee(wire, 'second');
  await expectCallsToReach(clientsOf(apps), ['first', 'second']);
  await wire.send('DELETE', 'apps/billing/first');
  await expectCallsToReach(clientsOf(apps), ['second']);
  for (const { name, stop } of apps) {
    await eventually(async () => expect(await wire.instances(name)).toMatchObject([{ status: 'UP' }]));
    await stop();
    await eventually(async () => expect(await wire.instances(name)).not.toMatchObject([{ status: 'UP' }]));
  }
}

it('on a real Eureka an app does as it would without the starter, and says so once', async () => {
  const { url, wire } = await startEureka();
  await aCallee(wire, 'first');
  const apps = await startSpringApps(['servlet-2023.0', 'webflux-2025.1'], {
    serviceUrls: [url],
    properties,
  });
  for (const { call } of clientsOf(apps)) expect(await call()).toBe('first');
  await expectLogs(apps, [line('INFO', POLLING)]);
  await expectStockBehaviour(apps, wire);
  await expectLogs(apps, [line('INFO', POLLING)]);
});

it('behind a proxy that buffers it does the same, and is named as ignoring rules', async () => {
  const { url, wire } = await aReadyNode();
  const proxy = await aStreamProxy(url, buffering);
  await aCallee(wire, 'first');
  await setRule(wire, 'billing', { warmUpSeconds: 1 });
  const apps = await startSpringApps(['webflux-2023.0', 'servlet-2025.1'], {
    serviceUrls: [proxy.url],
    properties,
  });
  for (const { call } of clientsOf(apps)) expect(await call()).toBe('first');
  await expectLogs(apps, [line('WARN', POLLING)]);
  await eventually(async () => {
    const { ignoredBy } = await wire.json('ext/v1/traffic/billing');
    expect(ignoredBy.map(({ app }: any) => app)).toEqual(
      expect.arrayContaining(apps.map(({ name }) => name)),
    );
  });
  await expectStockBehaviour(apps, wire);
  await expectLogs(apps, [line('WARN', POLLING)]);
});

it('an app whose stream goes down polls meanwhile, and obeys rules again once it is back', async () => {
  const { url, wire } = await aReadyNode();
  const proxy = await aProxy(url);
  await aCallee(wire, 'old');
  await aCallee(wire, 'new', { version: '2' });
  await setRule(wire, 'billing', splitAt(0));
  const apps = await startSpringApps(['servlet-2023.0', 'webflux-2025.1'], {
    serviceUrls: [proxy.url],
    properties,
  });
  await expectCallsToReach(clientsOf(apps), ['old']);

  proxy.intercept = (request, response) =>
    request.url!.includes('/watch') && Boolean(response.writeHead(503).end());
  proxy.server.closeAllConnections();
  await expectLogs(apps, [line('INFO', FOLLOWING), line('WARN', POLLING)]);
  await aCallee(wire, 'newer');
  await expectCallsToReach(clientsOf(apps), ['new', 'newer', 'old']);

  proxy.intercept = undefined;
  await expectLogs(apps, [line('INFO', FOLLOWING), line('WARN', POLLING), line('INFO', FOLLOWING)]);
  await expectCallsToReach(clientsOf(apps), ['newer', 'old']);
});
