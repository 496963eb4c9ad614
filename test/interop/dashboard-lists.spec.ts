import { describe, expect, it } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import type { Page } from 'playwright-core';
import { eventually } from '../support/eventually.js';
import { aServer } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { expectText, expectTexts } from './support/browser.js';
import { act, button, goTo, link, names, ONE, open, region } from './support/dashboard.js';

const expectFocus = (page: Page, text: string | RegExp) => expectText(page.locator(':focus'), text);

it('finds by an exact pair, a prefix or a pasted URL, and shows what matched', async () => {
  const { url, wire } = await aRegistry();
  await wire.register(aRecord('orders', 'old', { metadata: { version: '1.2.1' } }));
  await wire.register(aRecord('orders', 'new', { metadata: { version: '1.2.10' } }));
  await wire.register(
    aRecord('orders', 'both', {
      port: { number: 8081, enabled: true },
      securePort: { number: 8443, enabled: true },
      metadata: { 'api-version': '1.2.1' },
    }),
  );
  const page = await open(url, 'instances');
  const expectFound = async (search: string, ids: string[], matches: string[]) => {
    await page.getByRole('searchbox').fill(search);
    await expectTexts(names(page), ids);
    await expectTexts(page.locator('mark'), matches);
  };
  await expectFound('version=1.2.1', ['old'], ['version=1.2.1']);
  await expectFound('version=1.2.1*', ['new', 'old'], ['version=1.2.10', 'version=1.2.1']);
  await expectFound('http://ann:secret@localhost:8081/orders?id=7', ['both'], ['localhost:8081']);
  expect(page.url()).not.toContain('secret');

  await goTo(page, 'Services');
  await page.getByRole('table', { name: 'Services' }).waitFor();
  await expectFound('version=1.2.10', ['orders'], ['version=1.2.10']);
});

it('leads from each count to exactly what it counts, whatever the search', async () => {
  const { url, wire } = await aRegistry();
  for (const id of ['down-1', 'down-2']) await wire.register(aRecord('orders', id, { status: 'DOWN' }));
  await wire.register(aRecord('orders', 'quiet', { leaseInfo: leaseTerms(1, 90) }));
  await wire.register(aRecord('orders', 'well'));
  await wire.register(aRecord('billing', 'down-3', { status: 'DOWN' }));
  await wire.register(aRecord('catalog', 'fine'));
  const page = await open(url, 'services?q=well');
  const row = page.getByRole('row', { name: 'orders' });
  await expectText(row, '1 silent');
  for (const [place, count, found] of [
    [row, '2 down', ['down-1', 'down-2']],
    [row, '1 silent', ['quiet']],
    [row, '1 of 4 up', ['well']],
    [region(page, 'Instances'), '2 up', ['fine', 'well']],
    [region(page, 'Instances'), '1 silent', ['quiet']],
    [region(page, 'Need attention'), '2', ['billing', 'orders']],
    [region(page, 'Need attention'), '1 unavailable', ['billing']],
    [region(page, 'Services'), '1 healthy', ['catalog']],
  ] as const) {
    await link(place, count).click();
    await expectTexts(names(page), [...found]);
    await page.goBack();
    await expectTexts(names(page), ['orders']);
  }

  await goTo(page, 'Instances');
  await page.getByRole('table', { name: 'Instances' }).waitFor();
  await page.getByLabel('Condition').selectOption({ label: 'Silent (1)' });
  await expectTexts(names(page), ['quiet']);
});

it('names and links the drain that holds an instance, and lists what it holds', async () => {
  const { url, wire } = await aRegistry();
  for (const id of ['one', 'pulled', 'well'])
    await wire.register(aRecord('orders', id, { metadata: { zone: id === 'one' ? 'a' : 'b' } }));
  await wire.send('PUT', 'apps/orders/pulled/status?value=OUT_OF_SERVICE');
  await wire.send('PUT', 'ext/v1/drains?zone=a');
  const drain = new URLSearchParams({ drain: 'zone "a"' }).toString();
  const page = await open(url, `instances?${drain}`);
  await expectTexts(names(page), ['one']);
  expect(await link(page, 'drain of zone "a"').getAttribute('href')).toBe(`#/drains?${drain}`);
  await names(page).click();
  await link(region(page, 'Override'), 'the drain of zone "a"').click();
  await expectText(page.getByRole('table', { name: 'Drains' }), '1 out');
});

describe("the viewer's place", () => {
  async function aLongList() {
    const { url, wire } = await aRegistry();
    for (let n = 100; n < 200; n++) await wire.register(aRecord('orders', `o${n}`));
    return { wire, page: await open(url, 'instances') };
  }

  it('is restored by Back and Forward, even if rows have moved', async () => {
    const { wire, page } = await aLongList();
    const topOf = async (id: string) => Math.round((await link(page, id).boundingBox())!.y);
    await button(page, 'Next').click();
    await link(page, 'o180').scrollIntoViewIfNeeded();
    const top = await topOf('o180');
    await link(page, 'o180').click();
    await region(page, 'Addresses').waitFor();
    for (const id of ['o160', 'o161']) await wire.send('DELETE', `apps/orders/${id}`);

    await page.goBack();
    await expectFocus(page, /^o180$/);
    expect(await topOf('o180')).toBe(top);

    await page.goBack();
    await expectText(page.getByRole('navigation', { name: 'Pages' }), '1–50');
    await expectFocus(page, /^Next$/);
    expect((await button(page, 'Next').boundingBox())!.y).toBeLessThan(page.viewportSize()!.height);

    await page.goForward();
    await expectFocus(page, /^o180$/);
    expect(await topOf('o180')).toBe(top);

    await goTo(page, 'Peers');
    await goTo(page, 'Instances');
    await link(page, 'o100').waitFor();
    expect(await page.evaluate('scrollY')).toBe(0);
  });

  it('is kept when the focused control is disabled or goes', async () => {
    const { wire, page } = await aLongList();
    await button(page, 'Last').press('Enter');
    await expectFocus(page, /^51–100 of 100/);

    await link(page, 'o170').focus();
    await wire.send('DELETE', 'apps/orders/o170');
    await expectFocus(page, /o169[^]*o171/);

    await page.getByRole('searchbox').fill('nowhere');
    await button(page, 'Clear the filters').press('Enter');
    await expectFocus(page, 'o100');
    await page.keyboard.press('Tab');
    expect(await page.locator(':focus').getAttribute('type')).toBe('search');
  });

  it('is kept after an action that removes its own button', async () => {
    const { url, wire } = await aRegistry();
    await wire.register(aRecord('orders', 'one'));
    const page = await open(url, ONE);
    await act(page, 'Evict');
    await expectText(page.locator('main'), 'not registered');
    await expectFocus(page, /orders\s+one/);
  });
});

/** For each place where a name or an address wraps, the character before it and the one after. */
const WRAPS = `[...document.querySelectorAll('h1, tbody th a, td.mono, dd, .state a, .tile a, dialog code, [aria-label=Peers] :is(th, td)')].flatMap((cell) => {
  const walker = document.createTreeWalker(cell, NodeFilter.SHOW_TEXT);
  const letters = [];
  for (let node; (node = walker.nextNode()); )
    for (let at = 0; at < node.length; at++) {
      const range = new Range();
      range.setStart(node, at);
      range.setEnd(node, at + 1);
      letters.push({ letter: node.data[at], top: range.getBoundingClientRect().top });
    }
  return letters.flatMap(({ letter, top }, at) =>
    at > 0 && top > letters[at - 1].top + 5 ? letters[at - 1].letter + letter : []);
})`;
const isMidWord = (wrap: string) => /^\w\S|^\.\d/.test(wrap);
const TOO_WIDE = `[...document.querySelectorAll('html, .card, dt, dd')].filter((e) => e.scrollWidth > e.clientWidth).length`;

it('wraps an address only between its parts, and fits it, at any width', async () => {
  const { url, wire } = await aRegistry();
  const pod = 'payments-gateway-7d9f8b6c5d-x2k4q.payments-gateway.production.svc.cluster.localhost';
  for (const hostName of [pod, '0000:0000:0000:0000:0000:0000:0000:0001', '127.100.200.213']) {
    const metadata = { zone: 'ap-southeast-2a', 'app.kubernetes.io/managed-by': 'Helm' };
    await wire.register(aRecord('payments-gateway', `${hostName}:payments:8080`, { hostName, metadata }));
  }
  await wire.register(aRecord('payments-gateway', 'out', { status: 'OUT_OF_SERVICE' }));
  await wire.send('PUT', 'ext/v1/drains?metadata=app.kubernetes.io/managed-by=Helm&force=true');
  const page = await open(url);
  const wraps: string[] = [];
  for (const next of ['payments-gateway', `${pod}:payments:8080`, 'http://localhost:8080/']) {
    await link(page, next).waitFor();
    for (const width of [360, 390, 600, 780, 1024, 1160, 1280]) {
      await page.setViewportSize({ width, height: 800 });
      await eventually(async () => expect([width, await page.evaluate(TOO_WIDE)]).toEqual([width, 0]));
      wraps.push(...(await page.evaluate<string[]>(WRAPS)));
    }
    if (!next.startsWith('http')) await link(page, next).click();
  }
  await button(page, 'Edit metadata').click();
  wraps.push(...(await page.evaluate<string[]>(WRAPS)));
  expect(wraps).toContain('.p');
  expect(wraps.filter(isMidWord)).toEqual([]);
});

it("keeps the address in a peer's problem whole on a tablet", async () => {
  const peer = await aServer((_request, response) => void response.destroy());
  const { url } = await aRegistry({ 'eureka.client.service-url.defaultZone': [`${peer.origin}/eureka`] });
  const page = await open(url, 'peers', { viewport: { width: 780, height: 800 } });
  await expectText(page.getByRole('table'), '/eureka/: ');
  expect((await page.evaluate<string[]>(WRAPS)).filter(isMidWord)).toEqual([]);
  expect(await page.evaluate(TOO_WIDE)).toBe(0);
});
