import { beforeAll, describe, expect, it } from '@jest/globals';
import { basicAuthorization, leaseTerms } from '@rookery/protocol';
import type { Browser, BrowserContextOptions, Page } from 'playwright-core';
import type { RegistrySettings } from '../../apps/registry-server/src/index.js';
import { eventually } from '../support/eventually.js';
import { holdInstance } from '../support/holds.js';
import { freePort, run, serveRookery } from '../support/processes.js';
import { aProxy, aServer } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { JSON_HEADERS, Wire } from '../support/wire.js';
import { aBrowser, aPage, expectText, expectTexts } from './support/browser.js';

const ONE = 'instance?app=ORDERS&id=one';

let browser: Browser;

beforeAll(async () => {
  browser = await aBrowser();
});

const open = (serviceUrl: string, route = '', options?: BrowserContextOptions) =>
  aPage(browser, `${serviceUrl.replace(/eureka$/, '')}#/${route}`, options);
const button = (page: Page, name: string) => page.getByRole('button', { name, exact: true });
const region = (page: Page, name: string) => page.getByRole('region', { name, exact: true });
const names = (page: Page) => page.getByRole('rowheader').getByRole('link');
const goTo = (page: Page, tab: string) =>
  page.getByRole('navigation', { name: 'Views' }).getByRole('link', { name: tab }).click();

async function confirm(page: Page, verb: string) {
  await page.getByRole('dialog').getByRole('button', { name: verb }).click();
  await page.getByRole('dialog').waitFor({ state: 'detached' });
}

async function act(page: Page, verb: string) {
  await button(page, verb).click();
  await confirm(page, verb);
}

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

describe('actions', () => {
  it('drain a group after showing what would change, empty a service only with consent, and put it back', async () => {
    const { url, wire } = await aRegistry();
    for (const [app, id, zone] of [
      ['orders', 'one', '<east>'],
      ['orders', 'two', 'west'],
      ['billing', 'only', '<east>'],
    ] as const)
      await wire.register(aRecord(app, id, { metadata: { zone } }));
    const out = async () => (await wire.instances()).filter(({ status }) => status !== 'UP').length;
    const page = await open(url, 'drains');
    await button(page, 'Drain a group').click();
    await page.getByLabel('Zone').fill('<east>');
    await page.getByLabel('Reason').fill('<b>power</b>');
    await page.getByLabel('Ends').selectOption('After an hour');
    await expectText(
      page.getByRole('dialog').getByRole('row'),
      /billing\s+1 up now, 0 after\s+orders\s+2 up now, 1 after/,
    );
    expect([await button(page, 'Drain').isDisabled(), await out()]).toEqual([true, 0]);
    await page.getByLabel('leaves billing with no instance up').check();
    await confirm(page, 'Drain');
    await expectText(page.getByRole('row'), /Zone <east>\s+2 out.*Ends in .*<b>power<\/b>/s);
    expect(await out()).toBe(2);

    await act(page, 'Put back');
    await expectText(page.locator('main'), 'No group is drained');
    expect(await out()).toBe(0);
  });

  it('are audited with no credentials set, even an eviction', async () => {
    const server = await serveRookery(['--server.address=127.0.0.1']);
    await new Wire(server.url).register(aRecord('orders', 'one'));
    await act(await open(server.url, ONE), 'Evict');
    const [line] = await server.printed(/Audit: .*/);
    expect(line).toContain('someone at 127.0.0.1 asked to remove instance "one" of "ORDERS": 200');
  });

  it('take out, put back, edit and evict an instance, whatever its id holds', async () => {
    const { url, wire } = await aRegistry({ 'rookery.limits.metadata-entries': 2 });
    const id = 'a/b c+d?#%é';
    await wire.register(aRecord('orders', id));
    const page = await open(url, 'instances');
    await names(page).click();

    await act(page, 'Take out of service');
    expect((await wire.instance('orders', id)).status).toBe('OUT_OF_SERVICE');
    await expectText(region(page, 'Override'), 'Out of service');
    await expectText(region(page, 'Reported'), 'Up');
    await act(page, 'Put back in service');
    expect((await wire.instance('orders', id)).status).toBe('UP');

    await button(page, 'Edit metadata').click();
    await page.getByLabel('Value of management.port').fill('9090');
    for (const key of ['a&b', 'extra']) await page.getByLabel('New key', { exact: true }).last().fill(key);
    await page.getByLabel('Value of a&b').fill('1 + 1');
    await button(page, 'Save').click();
    await expectText(page.getByRole('alert'), 'rookery.limits.metadata-entries');
    await page.getByLabel('New key', { exact: true }).nth(1).fill('');
    await confirm(page, 'Save');
    expect((await wire.instance('orders', id)).metadata).toEqual({
      'management.port': '9090',
      'a&b': '1 + 1',
    });

    await act(page, 'Evict');
    expect(await wire.instances()).toEqual([]);
    await page.getByRole('link', { name: 'See what happened to it' }).click();
    await expectTexts(page.getByRole('rowheader'), [
      'Cancelled',
      'Metadata edited',
      'Override removed',
      'Overridden',
      'Registered',
    ]);
  });

  it('work by keyboard, and do nothing until confirmed', async () => {
    const { url, wire } = await aRegistry();
    await wire.register(aRecord('orders', 'one', { status: 'OUT_OF_SERVICE' }));
    const page = await open(url, 'instances');
    const press = async (...keys: string[]) => {
      for (const key of keys) await page.keyboard.press(key);
    };
    await names(page).press('Enter');
    await button(page, 'Put back in service').waitFor();
    await press('Tab', 'Tab', 'Tab', 'Enter');
    await expectTexts(page.locator(':focus'), ['Cancel']);
    await press('Escape');
    await page.locator('dialog').waitFor({ state: 'detached' });
    await expectTexts(page.locator(':focus'), ['Put back in service']);
    expect((await wire.instance('orders', 'one')).status).toBe('OUT_OF_SERVICE');

    await press('Enter');
    await expectTexts(page.locator(':focus'), ['Cancel']);
    await press('Tab', 'Enter');
    await eventually(async () =>
      expect(await wire.instance('orders', 'one')).toMatchObject({
        status: 'UP',
        overriddenStatus: 'UNKNOWN',
      }),
    );
  });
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

it('explains self-preservation, lists what it holds, and ends it', async () => {
  const { url, wire } = await aRegistry({ 'rookery.self-preservation.min-silent-instances': 1 });
  await wire.register(aRecord('orders', 'alive'));
  await wire.register(aRecord('orders', 'silent', { leaseInfo: leaseTerms(1, 2) }));
  const page = await open(url);
  await page.getByRole('link', { name: 'See which, and why' }).click();
  await expectTexts(names(page), ['silent']);
  await expectText(region(page, 'Renewals a minute'), /Received 2\s+Expected 62/);
  await expectText(page.locator('main'), /Threshold\s+1\s+Silent instances, for/i);
  expect(await page.locator('.line.received').getAttribute('d')).toMatch(/^M[\d.,]+(L[\d.,]+)+$/);

  await button(page, 'End self-preservation').click();
  await confirm(page, 'End it');
  await expectText(region(page, 'Self-preservation'), 'Not active');
  await goTo(page, 'Events');
  await expectText(page.getByRole('table'), /Its lease ran out.*Ended by an operator/s);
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
