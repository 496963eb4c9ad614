import { describe, expect, it } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import type { Page } from 'playwright-core';
import { eventually } from '../support/eventually.js';
import { startService } from '../support/nest-apps.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { expectText, expectTexts } from './support/browser.js';
import { act, button, confirm, names, open } from './support/dashboard.js';

const PREVIEW = /dryRun=true/;

const inZone = (app: string, id: string, zone: string) => aRecord(app, id, { metadata: { zone } });

async function aFleet(...others: [app: string, id: string, zone: string][]) {
  const { url, wire } = await aRegistry();
  for (const [app, id, zone] of [['orders', 'o1', 'east'], ['orders', 'o2', 'west'], ...others] as const)
    await wire.register(inZone(app, id, zone));
  const out = async () =>
    (await wire.instances()).flatMap(({ instanceId, status }) => (status === 'UP' ? [] : instanceId)).sort();
  const drains = async () => (await wire.json('ext/v1/drains')).drains;
  return { url, wire, out, drains };
}

async function openDialog(url: string, zone: string) {
  const page = await open(url, 'drains');
  await button(page, 'Drain a group').click();
  await page.getByLabel('Zone').fill(zone);
  const dialog = page.getByRole('dialog');
  await expectText(dialog, 'The group has');
  return { page, dialog, consent: page.getByLabel('Drain it, though') };
}

/** Repeats the next preview from now on, as if each later one were still on its way. Resolves with what ends that. */
async function freezePreview(page: Page) {
  const json = await (await page.waitForResponse(PREVIEW)).json();
  await page.route(PREVIEW, (route) => route.fulfill({ json }));
  return () => page.unroute(PREVIEW);
}

describe('the drain dialog', () => {
  it('shows what would change, empties a service only with consent, and puts it back', async () => {
    const { url, out } = await aFleet(['orders', 'o3', '<north>'], ['billing', 'only', '<north>']);
    const { page, dialog } = await openDialog(url, '<north>');
    await page.getByLabel('Reason').fill('<b>power</b>');
    await expectText(dialog.getByRole('row'), /billing\s+1 up now, 0 after\s+orders\s+3 up now, 2 after/);
    await page.getByLabel('Reason').press('Enter');
    expect([await button(page, 'Drain').isDisabled(), await out()]).toEqual([true, []]);
    await page.getByLabel('leaves billing with no instance up').check();
    await confirm(page, 'Drain');
    await expectText(page.getByRole('row'), /Zone <north>\s+2 out.*No expiry.*<b>power<\/b>/s);
    expect(await out()).toEqual(['o3', 'only']);

    await act(page, 'Put back');
    await expectText(page.locator('main :focus'), 'No group is drained');
    expect(await out()).toEqual([]);
  });

  it('keeps its preview current, and a Nest client obeys the drain', async () => {
    const { url, wire } = await aFleet();
    const { discovery } = await startService(url, 'caller');
    const expectCalled = (ids: string[]) =>
      eventually(async () =>
        expect((await discovery.getInstances('orders')).map(({ instanceId }) => instanceId).sort()).toEqual(
          ids,
        ),
      );
    const { page, dialog } = await openDialog(url, 'east');
    await startService(url, 'orders', { instance: { instanceId: 'nest', metadata: { zone: 'east' } } });
    await expectText(dialog, /This takes out 2\..*3 up now, 1 after/s);
    await expectCalled(['nest', 'o1', 'o2']);
    await confirm(page, 'Drain');
    await expectCalled(['o2']);
    expect((await wire.instance('orders', 'nest')).status).toBe('OUT_OF_SERVICE');
    await act(page, 'Put back');
    await expectCalled(['nest', 'o1', 'o2']);
  });

  it('does not let consent to empty one service empty another', async () => {
    const { url, wire, out } = await aFleet(['billing', 'b1', 'east']);
    const { page, dialog, consent } = await openDialog(url, 'east');
    await consent.check();
    const thaw = await freezePreview(page);
    await wire.send('DELETE', 'apps/orders/o2');
    await button(page, 'Drain').click();
    await expectText(dialog.getByRole('alert'), 'has changed since it was shown');
    await thaw();
    await expectText(dialog, 'leaves billing, orders with no instance up');
    expect([await consent.isChecked(), await out()]).toEqual([false, []]);
    await consent.check();
    await confirm(page, 'Drain');
    expect(await out()).toEqual(['b1', 'o1']);
  });

  it('offers the box, and does not say "force it", once the drain would empty a service', async () => {
    const { url, wire, out } = await aFleet();
    const { page, dialog, consent } = await openDialog(url, 'east');
    const thaw = await freezePreview(page);
    await wire.send('DELETE', 'apps/orders/o2');
    await button(page, 'Drain').click();
    await dialog.getByRole('alert').waitFor();
    expect(await dialog.innerText()).not.toMatch(/force/i);
    await thaw();
    expect([await consent.isChecked(), await out()]).toEqual([false, []]);
  });

  it('ignores a click that comes just as the preview changes', async () => {
    const { url, wire, out } = await aFleet();
    const { page } = await openDialog(url, 'east');
    const changes: string[] = [];
    page.on('request', (request) => /fingerprint/.test(request.url()) && changes.push(request.url()));
    await page.evaluate(`{
      const form = document.querySelector('dialog form');
      new MutationObserver((_, observer) => {
        if (!form.textContent.includes('takes out 2')) return;
        observer.disconnect();
        form.requestSubmit();
      }).observe(form, { subtree: true, characterData: true, childList: true });
    }`);
    await wire.register(inZone('orders', 'o3', 'east'));
    await expectText(page.getByRole('dialog'), 'takes out 2');
    await page.waitForResponse(PREVIEW);
    expect([changes, await out()]).toEqual([[], []]);
  });

  it('carries no tick to another group, nor back to the first', async () => {
    const { url } = await aFleet();
    const { page, consent } = await openDialog(url, 'nowhere');
    await consent.check();
    for (const zone of ['elsewhere', 'nowhere']) {
      const answered = page.waitForResponse(new RegExp(`zone=${zone}`));
      await page.getByLabel('Zone').fill(zone);
      await answered;
      expect([await consent.isChecked(), await button(page, 'Drain').isDisabled()]).toEqual([false, true]);
    }
  });

  it('does not put back more than it showed', async () => {
    const { url, wire, out } = await aFleet();
    await wire.send('PUT', 'ext/v1/drains?zone=east&reason=power');
    const page = await open(url, 'drains');
    const [thaw] = await Promise.all([freezePreview(page), button(page, 'Put back').click()]);
    await wire.register(inZone('orders', 'o3', 'east'));
    await page.getByRole('dialog').getByRole('button', { name: 'Put back' }).click();
    await expectText(page.getByRole('alert'), 'has changed since it was shown');
    expect(await out()).toEqual(['o1', 'o3']);
    await thaw();
    await expectText(page.getByRole('dialog'), /“power”.*This puts back 2/s);
    await confirm(page, 'Put back');
    expect(await out()).toEqual([]);
  });

  it('is done, and not refused, if its request is sent again, as after a broken connection', async () => {
    const { url, out } = await aFleet();
    const { page } = await openDialog(url, 'east');
    await page.route(/fingerprint/, (route) => route.fetch().then(() => route.continue()));
    await confirm(page, 'Drain');
    expect(await out()).toEqual(['o1']);
    await act(page, 'Put back');
    expect(await out()).toEqual([]);
  });

  it('shows what was confirmed for as long as the answer takes', async () => {
    const { url } = await aFleet();
    const { page, dialog } = await openDialog(url, 'east');
    await page.route(/fingerprint/, (route) => void route.fetch());
    await button(page, 'Drain').click();
    await expectText(page.locator('table.drains'), '1 out');
    await page.waitForResponse(PREVIEW);
    await page.getByLabel('Reason').press('x');
    expect(await page.getByLabel('Reason').inputValue()).toBe('');
    expect(await dialog.innerText()).toMatch(/put back\.\s+The group has 1 instance. This takes out 1/);
  });

  it('does not count a silent instance as up', async () => {
    const { url, wire } = await aFleet();
    await wire.register({ ...inZone('orders', 'o2', 'west'), leaseInfo: leaseTerms(1, 90) });
    const { dialog } = await openDialog(url, 'east');
    await expectText(dialog, /1 up now, 0 after\s+Not counting 1 silent.*leaves orders with no instance up/s);
  });

  it('tries a failed preview again, and confirms nothing meanwhile', async () => {
    const { url } = await aFleet();
    const { page, dialog } = await openDialog(url, 'west');
    await page.route(PREVIEW, (route) => route.abort());
    await page.getByLabel('Zone').fill('east');
    await expectText(dialog.getByRole('alert'), 'does not answer');
    expect(await button(page, 'Drain').isDisabled()).toBe(true);
    await page.unroute(PREVIEW);
    await expectText(dialog, 'This takes out 1');
  });

  it('takes any duration that the command line takes, and no other', async () => {
    const { url, drains } = await aFleet();
    const { page, dialog } = await openDialog(url, 'east');
    for (const text of ['2', '0s', '1.5h', '366d']) {
      await page.getByLabel('Ends after').fill(text);
      await expectText(dialog, 'Give a time such as 90s');
      expect(await button(page, 'Drain').isDisabled()).toBe(true);
    }
    await page.getByLabel('Ends after').fill('95m');
    await confirm(page, 'Drain');
    expect(Math.round((await drains())[0].expiresInMs / 60_000)).toBe(95);
  });

  it("keeps a drained group's reason and expiry, and says so before it changes them", async () => {
    const { url, wire, drains } = await aFleet();
    await wire.send('PUT', 'ext/v1/drains?zone=east&reason=power%0Aworks&expiresInSeconds=7200');
    const { page, dialog } = await openDialog(url, 'east');
    await expectText(dialog, /drained already.*“power works”, stays.*Keep its expiry, in (2 h|119 min)/s);
    await confirm(page, 'Drain');
    const [kept] = await drains();
    expect([kept.reason, Math.round(kept.expiresInMs / 3_600_000)]).toEqual(['power\nworks', 2]);

    await button(page, 'Drain a group').click();
    await page.getByLabel('Zone').fill('east');
    await page.getByLabel('Keep its expiry').uncheck();
    await page.getByLabel('Reason').fill('');
    await expectText(dialog, /lasts until it is put back.*“power works”, is removed/s);
    await confirm(page, 'Drain');
    expect((await drains()).map(({ reason, expiresInMs }: any) => [reason, expiresInMs])).toEqual([
      [undefined, undefined],
    ]);
  });
});

it('a link to a drain marks its row, or says that it has ended', async () => {
  const { url, wire } = await aFleet();
  for (const zone of ['east', 'north']) await wire.send('PUT', `ext/v1/drains?zone=${zone}&force=true`);
  const page = await open(url, `drains?drain=${encodeURIComponent('zone "north"')}`);
  await expectText(page.locator('tr[aria-current=true]'), /^Zone north/);
  await wire.send('DELETE', 'ext/v1/drains?zone=north');
  await expectText(page.getByRole('status'), 'That drain has ended. It was of zone "north".');
});

it('an instance and the drain that holds it lead to each other', async () => {
  const { url, wire } = await aFleet();
  await wire.send('PUT', 'ext/v1/drains?zone=east');
  const page = await open(url, 'drains');
  await page.getByRole('link', { name: '1 out' }).click();
  await expectTexts(names(page), ['o1']);
  await names(page).click();
  await button(page, 'Put back in service').click();
  await expectText(page.getByRole('dialog'), 'The drain of zone "east" goes on');
  await button(page, 'Cancel').click();
  await page.getByRole('link', { name: 'the drain of' }).click();
  await expectText(page.locator('tr:focus'), /^Zone east/);
});
