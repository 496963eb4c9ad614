import { describe, expect, it } from '@jest/globals';
import { basicAuthorization } from '@rookery/protocol';
import type { RegistrySettings } from '../../apps/registry-server/src/index.js';
import { eventually } from '../support/eventually.js';
import { holdInstance } from '../support/holds.js';
import { freePort, run } from '../support/processes.js';
import { aProxy, aServer } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { JSON_HEADERS, Wire } from '../support/wire.js';
import { aPage, expectText, expectTexts } from './support/browser.js';
import { act, browser, button, confirm, goTo, names, ONE, open, region } from './support/dashboard.js';

it('shows an empty registry a command that works, and then the service, with no reload', async () => {
  const { url } = await aRegistry();
  const page = await open(url);
  await run('sh', ['-c', await region(page, 'Anything else').locator('pre').innerText()]);
  await expectText(page.getByRole('row'), /orders\s+Healthy\s+1 of 1 up/);

  // That record has only the required fields.
  await names(page).click();
  await page.getByRole('link', { name: 'orders-1' }).click();
  await expectText(region(page, 'Addresses'), /localhost\s+IP address\s+127.0.0.1\s+Port\s+8080/);
  await expectText(region(page, 'Lease'), /\d+ s left/);
  expect(await page.locator('main').innerText()).not.toMatch(/undefined|NaN|null/);
});

it('searches, filters and pages, in links that can be shared', async () => {
  const { url, wire } = await aRegistry();
  for (let n = 100; n <= 150; n++) await wire.register(aRecord('catalog', `c${n}`));
  await wire.register(aRecord('orders', 'a-up', { metadata: { zone: 'a', team: 'shop' } }));
  await wire.register(aRecord('orders', 'b-up', { metadata: { zone: 'b', team: 'shop' } }));
  await wire.register(aRecord('orders', 'b-down', { metadata: { zone: 'b', team: 'shop' }, status: 'DOWN' }));
  const page = await open(url, 'instances');
  await button(page, 'Next').click();
  await expectTexts(names(page), ['c150', 'a-up', 'b-down', 'b-up']);

  await page.keyboard.press('/');
  await page.keyboard.type('team=shop');
  await expectTexts(names(page), ['a-up', 'b-down', 'b-up']);
  await page.getByLabel('Zone').selectOption('b');
  await page.getByLabel('Status').selectOption('UP');
  await expectTexts(names(page), ['b-up']);

  const shared = await aPage(browser, page.url());
  await expectTexts(names(shared), ['b-up']);
  expect(await shared.getByRole('searchbox').inputValue()).toBe('team=shop');
  await shared.getByRole('searchbox').fill('nowhere');
  await button(shared, 'Clear the filters').click();
  await expectText(shared.getByRole('navigation', { name: 'Pages' }), '1–50 of 54');
  expect(await shared.getByRole('searchbox').inputValue()).toBe('');
});

it("says why an instance is down, and keeps the registry's mark out of its metadata", async () => {
  const { url, wire } = await aRegistry({ 'rookery.presence.grace-ms': 500 });
  for (const id of ['one', 'pulled', 'well']) await wire.register(aRecord('orders', id));
  await wire.register(aRecord('orders', 'unwell', { status: 'DOWN' }));
  await wire.send('PUT', 'apps/orders/pulled/status?value=DOWN');
  const page = await open(url, 'instances');
  await (await holdInstance(wire, 'orders', 'one')).crash();
  await expectText(
    page.getByRole('row'),
    /one\s+Down\s+connection lost\s+orders[^]*pulled\s+Down\s+override\s+orders[^]*unwell\s+Down\s+reported\s+orders[^]*well\s+Up\s+orders/,
  );

  await page.getByRole('link', { name: 'one', exact: true }).click();
  await expectText(region(page, 'Clients see'), /Down\s+Its connection was lost/);
  await expectText(region(page, 'Reported'), 'Up');
  await button(page, 'Edit metadata').click();
  await page.getByLabel('Value of management.port').fill('9090');
  expect(await page.locator('body').innerText()).not.toContain('rookery.suspicion');
  await page.getByLabel('New key', { exact: true }).fill('rookery.suspicion');
  await expectText(page.getByRole('alert'), "is the registry's own");
  expect(await button(page, 'Save').isDisabled()).toBe(true);
  await page.getByLabel('New key', { exact: true }).first().fill('');
  await confirm(page, 'Save');

  await holdInstance(wire, 'orders', 'one');
  await expectText(region(page, 'Clients see'), 'It gets traffic');
  expect((await wire.instance('orders', 'one')).metadata).toEqual({ 'management.port': '9090' });
  await expectTexts(page.getByRole('rowheader'), ['Up again', 'Metadata edited', 'Suspected', 'Registered']);
});

describe('with credentials', () => {
  const signedInAs = (username: string) => ({ httpCredentials: { username, password: 'secret' } });

  async function secured(settings: RegistrySettings = {}) {
    const { url } = await aRegistry({
      'spring.security.user.password': 'secret',
      'rookery.auth.users': {
        reader: { password: 'secret', roles: ['read'] },
        oncall: { password: 'secret', roles: ['operate'] },
      },
      ...settings,
    });
    await new Wire(url, { authorization: basicAuthorization('user', 'secret') }).register(
      aRecord('orders', 'one'),
    );
    return url;
  }

  it('offers a reader no action', async () => {
    const page = await open(await secured(), ONE, signedInAs('reader'));
    await expectText(region(page, 'Clients see'), 'Up');
    await expectText(page.getByRole('banner'), 'reader');
    expect(await page.locator('main').getByRole('button').count()).toBe(0);
  });

  it('lets an operator sign in where anyone may read, and names them', async () => {
    const page = await open(
      await secured({ 'rookery.auth.anonymous-read': true }),
      ONE,
      signedInAs('oncall'),
    );
    await expectText(region(page, 'Clients see'), 'Up');
    expect(await page.locator('main').getByRole('button').count()).toBe(0);
    await button(page, 'Sign in').click();
    await act(page, 'Take out of service');
    await expectText(region(page, 'Override'), 'Set by oncall');
    await expectText(region(page, 'Recent events'), 'Set to out of service by oncall');
  });
});

describe('in a cluster', () => {
  it('shows which peers can be reached, and what waits for them', async () => {
    const ports = [await freePort(), await freePort()];
    const urls = ports.map((port) => `http://127.0.0.1:${port}/eureka`);
    const start = (port?: number) =>
      aRegistry({ 'server.port': port, 'eureka.client.service-url.defaultZone': urls });
    const [first, second] = await Promise.all([start(ports[0]), start(ports[1])]);
    const page = await open(first.url, 'peers');
    const rowOf = ({ port }: { port: number }) =>
      page.getByRole('row', { name: `127.0.0.1:${port}` }).filter({ hasText: 'Rookery' });
    await expectText(rowOf(first), 'This node');
    await expectText(rowOf(second), /Reachable\s+Rookery\s+0 waiting/);

    await second.close();
    await first.wire.register(aRecord('orders', 'one'));
    await expectText(rowOf(second), /Unreachable\s+Rookery\s+1 waiting/);
    await expectText(page.getByRole('alert'), 'cannot be reached');
  });

  it('says that a starting node may lack instances, and not that the registry is empty', async () => {
    const silentPeer = await aServer(() => {});
    const { url } = await aRegistry({
      'eureka.client.service-url.defaultZone': [`${silentPeer.origin}/eureka`],
      'eureka.server.registry-sync-retries': 60,
    });
    const page = await open(url);
    await expectText(page.getByRole('status'), 'This node is starting');
    expect(await page.locator('main').innerText()).not.toContain('Register your first service');
  });
});

it("keeps users' text as text, and links only to the web", async () => {
  const { url, wire } = await aRegistry();
  const markup = '<img src=x onerror=alert(1)>';
  const instance = {
    app: markup,
    instanceId: markup,
    hostName: 'localhost',
    ipAddr: '127.0.0.1',
    dataCenterInfo: { name: 'MyOwn' },
    homePageUrl: 'javascript:alert(1)',
    statusPageUrl: 'data:text/html,x',
    healthCheckUrl: 'https://localhost:8443/health',
    metadata: { zone: markup, [markup]: markup },
  };
  const body = JSON.stringify({ instance });
  expect(
    await wire.statusOf('POST', `apps/${encodeURIComponent(markup)}`, { headers: JSON_HEADERS, body }),
  ).toBe(204);
  const page = await open(url);
  for (const table of ['Services', 'Instances']) {
    await page.getByRole('table', { name: table }).waitFor();
    await expectTexts(names(page), [markup]);
    expect(await page.locator('img').count()).toBe(0);
    await names(page).click();
  }
  await expectText(region(page, 'Addresses'), 'javascript:alert(1)');
  await expectText(region(page, 'Metadata'), markup);
  await expectTexts(page.locator('a:not([href^="#/"])'), ['https://localhost:8443/health']);
  expect(await page.locator('img').count()).toBe(0);
});

it("works under a proxy's prefix and both paths, and says when the connection is lost", async () => {
  const { url, wire } = await aRegistry({
    'server.servlet.context-path': '/registry',
    'eureka.dashboard.path': '/admin/ui',
  });
  await wire.register(aRecord('orders', 'one'));
  const proxy = await aProxy(url);
  let isCut = false;
  proxy.intercept = (request, response) => {
    if (isCut || !request.url?.startsWith('/outer/')) return Boolean(response.destroy());
    request.url = request.url.slice('/outer'.length);
    return false;
  };
  const page = await aPage(browser, new URL('/outer/registry/admin/ui', proxy.url).href);
  await expectTexts(names(page), ['orders']);

  isCut = true;
  await expectText(page.getByRole('alert'), 'Connection lost');
  await expectTexts(names(page), ['orders']);
  await wire.register(aRecord('billing', 'one'));
  isCut = false;
  await expectTexts(names(page), ['billing', 'orders']);
  await expectTexts(page.getByRole('alert'), []);
});

it('fits a phone in every view, and follows the theme of the system until one is chosen', async () => {
  const { url, wire } = await aRegistry();
  await wire.register(aRecord('orders', 'long'.repeat(40), { metadata: { zone: 'z'.repeat(80) } }));
  const page = await open(url, '', { viewport: { width: 360, height: 740 }, colorScheme: 'dark' });
  const expectToFit = async (text: string) => {
    await expectText(page.locator('main'), text);
    const tooWide = `[...document.querySelectorAll('html, .card')].filter((e) => e.scrollWidth > e.clientWidth).length`;
    await eventually(async () => expect(await page.evaluate(tooWide)).toBe(0));
  };
  await expectToFit('Healthy');
  for (const [tab, text] of Object.entries({
    Renewals: 'Not active',
    Peers: 'no peers',
    Events: 'Registered',
    Instances: 's left',
  })) {
    await goTo(page, tab);
    await expectToFit(text);
  }
  await names(page).click();
  await expectToFit('Addresses');

  const background = () => page.evaluate('getComputedStyle(document.documentElement).backgroundColor');
  expect(await background()).toBe('rgb(13, 16, 23)');
  await button(page, 'Switch between light and dark').click();
  await page.reload();
  expect(await background()).toBe('rgb(246, 247, 249)');
});
