import { expect, it } from '@jest/globals';
import { callsTo, report } from '../support/call-reports.js';
import { eventually } from '../support/eventually.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { expectText, expectTexts } from './support/browser.js';
import { button, open, region } from './support/dashboard.js';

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
