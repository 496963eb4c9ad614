import { expect, it } from '@jest/globals';
import { callsTo, report } from '../support/call-reports.js';
import { eventually } from '../support/eventually.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { expectText, expectTexts } from './support/browser.js';
import { button, link, open, region } from './support/dashboard.js';

it('the map colours calls by their failures and stands still, and a service shows its callers and its odd instance', async () => {
  const { url, wire } = await aRegistry();
  for (const id of ['b1', 'b2']) await wire.register(aRecord('billing', id));
  const page = await open(url, 'calls');
  await expectText(page.getByRole('main'), /No app has reported a call lately/);

  await report(wire, 'orders', callsTo('billing', { b1: [100], b2: [100] }), callsTo('mail'));
  await expectText(
    page.getByRole('table'),
    /orders\s+billing\s+[\d.]+\/s\s+0%\s+4.2 ms[^]*mail\s+Watches it/,
  );
  const shape = () =>
    page
      .locator('.call-map :is(rect, .edge path)')
      .evaluateAll((all) => all.map((one) => ['x', 'y', 'd'].map((name) => one.getAttribute(name))));
  const before = await shape();
  expect([
    before.length,
    await page.locator('.edge.good').count(),
    await page.locator('.edge.plain').count(),
  ]).toEqual([5, 1, 1]);

  await report(wire, 'orders', callsTo('billing', { b2: [900, 900] }));
  await page.locator('.edge.bad').waitFor({ state: 'attached' });
  expect(await shape()).toEqual(before);

  await page.locator('.node', { hasText: 'billing' }).click();
  await expectText(
    region(page, 'Attempts at each instance'),
    /b1\s+[\d.]+\/s\s+0%[^]*b2\s+Fails more than the others\s+[\d.]+\/s\s+90%/,
  );
  await expectText(region(page, 'Callers'), /orders\s+[\d.]+\/s\s+82%/);
  await button(page, 'Drain…').click();
  await expectText(page.getByRole('dialog'), /Callers that it affects: orders/);
});

it('with 500 services it opens on the neighbours of the one in trouble, and stays there', async () => {
  const { url, wire } = await aRegistry();
  for (let index = 0; index < 500; index++)
    await report(wire, `s${index}`, callsTo(`s${(index + 1) % 500}`, { a: [10, index === 41 ? 5 : 0] }));
  const page = await open(url, 'calls');
  const expectNodes = (names: string[]) =>
    eventually(async () => expect(await page.locator('.node > text').allTextContents()).toEqual(names));
  await expectNodes(['s41', 's42', 's43']);
  await page.waitForURL(/around=s42/);
  await page.locator('.node', { hasText: 's43' }).click();
  await expectNodes(['s42', 's43', 's44']);
  await page.getByRole('combobox', { name: 'Service' }).selectOption('s7');
  await expectTexts(page.getByRole('rowheader'), ['s6', 's7', 's7', 's8']);
});

it('draws cycles, calls to oneself and any name, and fits a phone', async () => {
  const { url, wire } = await aRegistry();
  const names = ['__proto__', '<img src=x>', 'x'.repeat(300)];
  for (const caller of names) await report(wire, caller, ...names.map((name) => callsTo(name, { a: [1] })));
  const page = await open(url, 'calls', { viewport: { width: 390, height: 800 } });
  await eventually(async () => expect(await page.locator('.edge path').count()).toBe(9));
  await expectText(page.getByRole('rowheader'), /<img src=x>/);
  expect(await page.locator('.call-map').innerHTML()).not.toContain('NaN');
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(390);
});

it('a VIP leads to its app, an instance to the app that has it, and one that has gone is not counted', async () => {
  const { url, wire } = await aRegistry();
  await wire.register(aRecord('billing', 'b1', { vipAddress: 'pay' }));
  await wire.register(aRecord('invoices', 'i1', { vipAddress: 'pay' }));
  await wire.register(aRecord('invoices', 'i2', { vipAddress: 'pay' }));
  await report(wire, 'orders', callsTo('pay', { b1: [50], i1: [50], i2: [50, 50], gone: [9, 9] }));
  const page = await open(url, 'calls');
  await eventually(async () =>
    expect(await page.locator('.node .outliers').allTextContents()).toEqual(['1']),
  );
  await expectText(page.getByRole('table'), /pay\s+1 instance stands out/);

  await link(page.getByRole('table'), 'pay').click();
  await expectText(page.getByRole('heading', { level: 1 }), 'billing');
  const attempts = region(page, 'Attempts at each instance');
  await expectText(attempts, /gone\s+Not registered/);
  await expectTexts(attempts.getByRole('link'), ['b1', 'i1', 'i2']);
  expect(await link(attempts, 'i1').getAttribute('href')).toBe('#/instance?app=INVOICES&id=i1');
  await link(region(page, 'Callers'), 'Map').click();
  await region(page, 'Calls to and from pay').waitFor();
});

it('a hub keeps its neighbours while their numbers change, and makes room for one that fails', async () => {
  const { url, wire } = await aRegistry();
  for (let index = 10; index < 40; index++) await report(wire, `c${index}`, callsTo('hub', { a: [99] }));
  const page = await open(url, 'calls?around=hub');
  const nodes = () => page.locator('.node > text').allTextContents();
  await page.locator('.call-map').waitFor();
  const before = await nodes();
  // What comes later is painted on top, and no line may run over a label.
  const painted = await page
    .locator('.edge path, .rate')
    .evaluateAll((all) => all.map(({ tagName }) => tagName));
  expect(painted.lastIndexOf('path')).toBeLessThan(painted.indexOf('text'));

  await report(wire, 'c39', callsTo('hub', { a: [1, 1] }));
  await expectText(page.getByRole('table'), /c39\s+hub\s+[\d.]+\/s\s+1%/);
  expect(await nodes()).toEqual(before);
  await expectText(region(page, 'Map'), /20 of the table's 30 rows, and leaves out 1 with failures/);

  await report(wire, 'c38', callsTo('hub', { a: [50, 50] }));
  await eventually(async () => expect(await nodes()).toContain('c38'));
  expect((await nodes()).filter((name) => !before.includes(name))).toEqual(['c38']);
  expect(await nodes()).toHaveLength(21);
});

it('opens on one service if few services have a tangle of lines', async () => {
  const { url, wire } = await aRegistry();
  const names = [...'abcdefgh'];
  for (const caller of names) await report(wire, caller, ...names.map((name) => callsTo(name, { a: [1] })));
  await expectText((await open(url, 'calls')).getByRole('heading'), /Calls to and from a/);
});

it('a name fits its box, a call to oneself is a loop on that box, and the tabs of a small phone are apart', async () => {
  const { url, wire } = await aRegistry();
  const name = 'w'.repeat(300);
  await report(wire, name, callsTo(name, { a: [1] }));
  const page = await open(url, `calls?around=${name}`, { viewport: { width: 320, height: 800 } });
  await page.locator('.node').waitFor();
  expect({
    ...(await page.evaluate<object>(`(() => {
      const [box, text] = ['rect', 'text'].map((tag) => document.querySelector('.node > ' + tag).getBBox());
      const loop = document.querySelector('.edge path');
      const ends = [0, loop.getTotalLength()].map((length) => loop.getPointAtLength(length));
      return { fits: text.width < box.width, touches: ends.every(({ y }) => Math.abs(y - box.y - box.height) < 1) };
    })()`)),
    pageWidth: await page.evaluate('document.documentElement.scrollWidth'),
    tabsAreApart: await page.evaluate(`[...document.querySelectorAll('.top-bar nav a')].every((tab) => {
      const range = document.createRange();
      range.selectNodeContents(tab);
      return tab.getBoundingClientRect().width - range.getBoundingClientRect().width >= 3;
    })`),
  }).toEqual({ fits: true, touches: true, pageWidth: 320, tabsAreApart: true });
});

it("a service's page says if its calls cannot be had, plots rare failures, and Back returns to a caller", async () => {
  const { url, wire } = await aRegistry();
  await report(wire, 'orders', callsTo('billing', { b1: [3, 3] }));
  const page = await open(url);
  await page.route('**/service-calls?*', (route) => route.fulfill({ status: 503 }));
  await page.goto(page.url().replace(/#.*/, '#/instances?app=BILLING'));
  await expectText(page.getByRole('alert'), /HTTP 503/);

  const view: object = JSON.parse((await wire.send('GET', 'ext/v1/ui/service-calls?app=billing')).text);
  const history = [0, 60_000].map((time) => ({ time, perSecond: 0.05, failedPerSecond: 0.05 }));
  await page.route('**/service-calls?app=BILLING', async (route) => {
    // The list of instances comes first, as it does when the counts are many.
    await page.getByText('No instance is registered').waitFor();
    await route.fulfill({ json: { ...view, history } });
  });
  await page.locator('.plot').waitFor();
  expect(await page.locator('.plot g text').last().textContent()).toBe('0.06');
  expect(await page.locator('.plot .line').last().getAttribute('class')).toBe('line failed');

  await link(region(page, 'Callers'), 'orders').press('Enter');
  await expectText(page.getByRole('heading', { level: 1 }), 'orders');
  await page.goBack();
  await expectTexts(page.locator('a:focus'), ['orders']);
});
