import { rm, writeFile } from 'node:fs/promises';
import { expect, it } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import { startBilling } from '../support/billing.js';
import { temporaryFolder } from '../support/cleanup.js';
import { expectHolders } from '../support/holds.js';
import { freePort } from '../support/processes.js';
import { aServer } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { expectText, expectTexts } from './support/browser.js';
import { act, goTo, link, names, open, region } from './support/dashboard.js';

it("shows the crash of a service's only instance while clients still get it, and its return", async () => {
  const { url, wire } = await aRegistry({ 'rookery.presence.grace-ms': 500 });
  const billing = await startBilling({ serviceUrls: [url] });
  await expectHolders([wire], 1);
  const page = await open(url);
  await expectText(page.getByRole('row'), /billing\s+Healthy\s+1 of 1 up/);

  await billing.stop('SIGKILL');
  await expectText(page.getByRole('row'), /billing\s+Unavailable\s+0 of 1 up\s+1 connection lost/);
  await expectText(region(page, 'Need attention'), /1\s+1 unavailable/);
  await page.getByRole('link', { name: 'Services needs attention' }).waitFor();
  expect(await wire.instances('billing')).toMatchObject([{ status: 'UP' }]);
  expect((await wire.json('ext/v1/ui/instances?q=connection-lost')).total).toBe(1);

  await link(page, '1 connection lost').click();
  await expectText(page.getByRole('row'), /Connection lost\s+still served: last one/);
  await names(page).click();
  await expectText(page.getByRole('status'), /Its connection was lost.*Clients still get it.*last instance/);

  await startBilling({ serviceUrls: [url] }, { PORT: billing.port });
  await expectTexts(page.getByRole('status'), []);
  await goTo(page, 'Services');
  await expectText(page.getByRole('row'), /billing\s+Healthy/);
});

it('shows instances that fail their check together, and why they are spared', async () => {
  const { url, wire } = await aRegistry({
    'rookery.checks.enabled': true,
    'rookery.checks.allowed-networks': ['127.0.0.0/24'],
    'rookery.checks.interval-ms': 100,
  });
  const closed = { hostName: '127.0.0.1', port: { number: await freePort(), enabled: true } };
  for (let n = 0; n < 12; n++) await wire.register(aRecord('orders', `o${n}`, closed));
  const page = await open(url);
  await expectText(page.getByRole('row'), /orders\s+Unavailable\s+0 of 12 up\s+12 check failed/);
  await link(page, '12 check failed').click();
  await link(page, 'o0').click();
  await expectText(page.getByRole('status'), /It fails the registry's check.*many instances failed together/);
});

it('keeps a service in view from its silence, through its eviction, until it returns or is dismissed', async () => {
  const { url, wire } = await aRegistry();
  const page = await open(url);
  await wire.register(aRecord('orders', 'one', { leaseInfo: leaseTerms(1, 90) }));
  await expectText(page.getByRole('row'), /orders\s+Unavailable\s+0 of 1 up\s+1 silent/);

  await wire.register(aRecord('orders', 'one', { leaseInfo: leaseTerms(1, 2) }));
  await expectText(page.getByRole('row'), /orders\s+Unavailable\s+No instance since \d\d:\d\d:\d\d/);
  await expectText(region(page, 'Need attention'), /1\s+1 unavailable/);
  await names(page).click();
  await expectText(page.locator('main'), /The last one, one, stopped renewing its lease[^]*another \d+ min/);

  await wire.register(aRecord('orders', 'two'));
  await expectTexts(names(page), ['two']);
  await wire.register(aRecord('billing', 'one'));
  await wire.send('DELETE', 'apps/orders/two');
  await page.goBack();
  await act(page, 'Dismiss');
  await expectTexts(names(page), ['billing']);
  await expectText(region(page, 'Need attention'), '0 unavailable');
  await expectText(page.locator(':focus'), 'billing');
});

it('does not pass old data for the present, after a sleep or under another filter', async () => {
  const { url, wire } = await aRegistry();
  await wire.register(aRecord('orders', 'one'));
  const page = await open(url);
  await page.clock.install();
  await page.reload();
  await expectText(page.getByRole('row'), 'Healthy');

  // With the clock paused, no request can become overdue.
  await page.clock.pauseAt(Date.now() + 10_000);
  await expectText(page.getByRole('banner'), 'Live');
  let answer = () => {};
  const answering = new Promise<void>((resolve) => (answer = resolve));
  await page.route('**/ui/**', async (route) => answering.then(() => route.continue()));
  await page.clock.setSystemTime(Date.now() + 70_000);
  await page.evaluate(`document.dispatchEvent(new Event('visibilitychange'))`);
  await expectText(page.getByRole('banner'), 'Updating');
  expect(await page.locator('main').getAttribute('class')).toBe('stale');
  answer();
  await page.clock.resume();
  await expectText(page.getByRole('banner'), 'Live');

  await page.route('**/ui/services?*', (route) => route.abort());
  await page.getByLabel('Status').selectOption('DOWN');
  await expectText(page.getByRole('alert'), 'not up to date');
  await expectTexts(names(page), []);
});

it('says on every view that the disk fails', async () => {
  const folder = await temporaryFolder();
  const { url, wire } = await aRegistry({ 'rookery.data-dir': folder });
  await wire.register(aRecord('orders', 'one'));
  const page = await open(url);
  await rm(folder, { recursive: true });
  await writeFile(folder, 'A file is in the way');
  await wire.send('PUT', 'apps/orders/one/status?value=OUT_OF_SERVICE');
  await expectText(page.getByRole('status'), 'cannot write to its disk');
});

it('does not call a registry empty when the node has only part of it', async () => {
  const silentPeer = await aServer(() => {});
  const { url } = await aRegistry({
    'eureka.client.service-url.defaultZone': [`${silentPeer.origin}/eureka`],
    'eureka.server.registry-sync-retries': 1,
  });
  const page = await open(url);
  await expectText(page.getByRole('status'), 'These lists may be incomplete');
  expect(await page.locator('main').innerText()).not.toContain('Register your first service');
});
