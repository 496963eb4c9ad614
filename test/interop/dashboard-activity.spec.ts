import { expect, it } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import { temporaryFolder } from '../support/cleanup.js';
import { ready } from '../support/clusters.js';
import { eventually } from '../support/eventually.js';
import { startService } from '../support/nest-apps.js';
import { freePort } from '../support/processes.js';
import { aProxy, aServer } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { expectText, expectTexts } from './support/browser.js';
import { aNode as aRedisNode, register } from './support/redis-nodes.js';
import { startRedis } from './support/redis.js';
import { act, button, confirm, goTo, names, ONE, open, region } from './support/dashboard.js';

it('explains self-preservation, lists what it holds, and ends it', async () => {
  const { url, wire } = await aRegistry({ 'rookery.self-preservation.min-silent-instances': 1 });
  await wire.register(aRecord('orders', 'alive'));
  await wire.register(aRecord('orders', 'silent', { leaseInfo: leaseTerms(1, 2) }));
  const page = await open(url);
  await page.getByRole('link', { name: 'See which, and why' }).click();
  await expectTexts(names(page), ['silent']);
  await expectText(region(page, 'Renewals a minute'), /Received 2\s+Expected 62/);
  await expectText(page.locator('main'), /Threshold\s+1\s+Silent instances, for/i);
  expect(await page.locator('.line.main').getAttribute('d')).toMatch(/^M[\d.,]+(L[\d.,]+)+$/);

  await button(page, 'End self-preservation').click();
  await confirm(page, 'End it');
  await expectText(region(page, 'Self-preservation'), 'Not active');
  await goTo(page, 'Events');
  await expectText(page.getByRole('table'), /Its lease ran out.*Ended by an operator/s);
});

it('shows who is still silent once self-preservation is ended, and where it goes on', async () => {
  const ports = [await freePort(), await freePort()];
  const urls = ports.map((port) => `http://127.0.0.1:${port}/eureka`);
  const aNode = (index: number, peers: string[]) =>
    aRegistry({
      'server.port': ports[index]!,
      'eureka.client.service-url.defaultZone': peers,
      'eureka.client.register-with-eureka': false,
      'eureka.instance.hostname': 'localhost',
      'rookery.self-preservation.min-silent-instances': 1,
    });
  const mute = await aServer((request) => request.socket.destroy());
  const [{ url, wire }] = await Promise.all([aNode(0, [...urls, `${mute.origin}/eureka`]), aNode(1, urls)]);
  await ready(wire);
  await wire.register(aRecord('orders', 'silent', { leaseInfo: leaseTerms(1, 600) }));
  const page = await open(url, 'renewals');
  const others = region(page, 'On the other nodes');
  await expectText(
    others,
    new RegExp(`localhost:${ports[1]}\\s+Active\\s+1 silent instance\\s+1 node does not say\\s+Unknown`),
  );

  await button(page, 'End self-preservation').click();
  await expectText(
    page.getByRole('dialog'),
    `on this node alone. Self-preservation is still active on localhost:${ports[1]}`,
  );
  await confirm(page, 'End it');
  await expectText(
    region(page, 'Self-preservation'),
    /Not active here.*still lists 1 silent.*still active on/s,
  );
  await expectText(region(page, 'Silent instances'), /\b1\s+Late, and still listed/);
  await expectText(region(page, 'Expected'), '60');
  await expectTexts(names(page), ['silent']);
});

it('shows a restart under a running Nest app as one row, and then an edit that the app undoes', async () => {
  const settings = { 'server.port': await freePort(), 'rookery.data-dir': await temporaryFolder() };
  const before = await aRegistry(settings);
  const { registration } = await startService(before.url, 'orders', { instance: { instanceId: 'one' } });
  await eventually(async () => expect(await before.wire.instances()).toMatchObject([{ status: 'UP' }]));
  await before.close();
  const { url, wire } = await aRegistry(settings);
  await eventually(async () => expect((await wire.json('ext/v1/status')).holders).toBe(1));
  const page = await open(url, 'events');
  await expectTexts(page.getByRole('rowheader'), ['Caught up']);
  await expectText(page.getByRole('table'), 'This node restored 1 instance from its disk');

  await wire.send('PUT', 'apps/orders/one/metadata?%3Cb%3Eweight=hush');
  await registration.setStatus('DOWN');
  await expectText(page.getByRole('table'), 'undid the edit of “<b>weight”');
  await page.getByRole('link', { name: 'one' }).first().click();
  await expectText(
    region(page, 'Recent events'),
    /undid the edit of “<b>weight”.*Metadata edited: “<b>weight”/s,
  );
  expect(await page.locator('main').innerText()).not.toContain('hush');
});

it("links to the evictions, which include an operator's and no cancel", async () => {
  const { url, wire } = await aRegistry();
  await wire.register(aRecord('orders', 'expired', { leaseInfo: leaseTerms(1, 2) }));
  for (const id of ['one', 'left']) await wire.register(aRecord('orders', id));
  await wire.send('DELETE', 'apps/orders/left');
  const page = await open(url, ONE);
  await act(page, 'Evict');
  await goTo(page, 'Events');
  await page.getByRole('link', { name: 'Evictions (2)' }).click();
  await expectTexts(page.getByRole('rowheader'), ['Evicted', 'Evicted']);
  await expectText(page.getByRole('table'), 'Evicted by an operator');
  expect(page.url()).toMatch(/#\/events\?type=evicted$/);
});

it('shows a spared instance and lost services, and folds a mass loss', async () => {
  const { url, wire } = await aRegistry();
  const proxy = await aProxy(url);
  await startService(proxy.url, 'billing');
  await eventually(async () => expect((await wire.json('ext/v1/status')).holders).toBe(1));
  await proxy.close();
  const apps = Array.from({ length: 60 }, (_, index) => `app-${index}`);
  await Promise.all(apps.map((app) => wire.register(aRecord(app, 'one'))));
  await Promise.all(apps.map((app) => wire.send('DELETE', `apps/${app}/one`)));
  await eventually(async () => expect((await wire.json('ext/v1/ui/events')).counts.serviceLost).toBe(60));
  await wire.register(aRecord('app-0', 'one'));
  await wire.send('DELETE', 'ext/v1/outages/app-1');

  const page = await open(url, 'events');
  const table = page.getByRole('table');
  await expectText(table, 'lost its connection, but clients are still given it, as it is the last');
  await expectText(table, /was dismissed.*has no instances left/s);
  await expectText(table, /has an instance again.*has no instances left/s);
  await table.getByRole('row', { name: 'Service lost' }).getByRole('link', { name: 'more' }).first().click();
  await expectTexts(page.getByRole('rowheader'), Array(50).fill('Service lost'));
});

it('shows a start on Redis as one row, and the other node that shares it', async () => {
  const redis = await startRedis();
  const first = await (await aRedisNode(redis))();
  for (const id of ['1', '2', '3']) await register(first.wire, id);
  await eventually(async () => expect(await redis.records()).toHaveLength(3));
  const { url, wire } = await (await aRedisNode(redis))();
  const page = await open(url, 'events');
  await expectTexts(page.getByRole('rowheader'), ['Caught up']);
  await expectText(page.getByRole('table'), 'This node copied 3 instances from the cluster');
  expect((await wire.json('ext/v1/recent')).registrations).toEqual([]);
  await goTo(page, 'Renewals');
  await expectText(region(page, 'On the other nodes'), /:\d+\s+Not active\s+0 silent instances$/);
});
