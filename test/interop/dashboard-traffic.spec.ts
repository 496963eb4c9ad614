import { describe, expect, it } from '@jest/globals';
import type { Page } from 'playwright-core';
import { callsTo, report } from '../support/call-reports.js';
import { eventually } from '../support/eventually.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { aBillingCanary, addVersions, aLaneCopy, canaryAt, putRule, ruleAt } from '../support/splits.js';
import { Wire } from '../support/wire.js';
import { expectText, expectTexts } from './support/browser.js';
import { button, confirm, goTo, link, names, open, region } from './support/dashboard.js';

const BILLING = 'instances?app=BILLING';

const card = (page: Page) => region(page, 'Traffic rule');

describe("a service's page", () => {
  it('sets a split from the keyboard, shows it beside what is measured, changes it and ends it', async () => {
    const { url, wire } = await aBillingCanary();
    const page = await open(url, BILLING);
    await button(page, 'Split…').press('Enter');
    await page.getByRole('dialog').waitFor();
    for (const [at, text] of ['version=2', '0.25', 'beta'].entries()) {
      if (at > 0) await page.keyboard.press('Tab');
      await page.keyboard.type(text);
    }
    await expectText(page.getByRole('dialog'), 'The other instances share 99.75%');
    await page.keyboard.press('Enter');
    await expectText(card(page), /version=2 also lane beta\s+1 instance up\s+0\.25%/);

    await eventually(async () => {
      await report(wire, 'orders', callsTo('billing', { old: [96, 0, 4], new: [4, 1, 30] }));
      expect(await card(page).innerText()).toMatch(
        /0\.25%\s+4%\s+\d+\s+25%\s+28 ms.*The rest.*99\.75%\s+96%/s,
      );
    }, 40_000);

    await button(page, 'Change…').click();
    await page.getByLabel('Lane of group 1').fill('');
    await button(page, 'Add a group').click();
    await page.getByLabel('Metadata of group 2').fill('version=<b>3</b> tier=very gold');
    await page.getByLabel('Share of group 2').fill('10');
    await page.getByLabel('Warm-up').fill('60');
    await confirm(page, 'Save');
    expect(await ruleAt(wire)).toEqual({
      split: [...canaryAt(0.25).split, { metadata: { version: '<b>3</b>', tier: 'very gold' }, percent: 10 }],
      warmUpSeconds: 60,
    });
    await expectText(card(page), /version=<b>3<\/b> tier=very gold\s+No instance is up.*over 60 s/s);

    await button(page, 'End…').click();
    await confirm(page, 'End');
    await card(page).waitFor({ state: 'detached' });
    expect(await ruleAt(wire)).toBeUndefined();
    await goTo(page, 'Events');
    await expectText(page.getByRole('row'), 'billing went from no rule to version=2 0.25% (lane beta)');
  });

  it('does not overwrite a rule that changed under its dialog, even before the page has heard of that', async () => {
    const { url, wire } = await aBillingCanary();
    await putRule(wire, canaryAt(5));
    const json = await wire.json('ext/v1/ui/service-traffic?app=billing');
    const page = await open(url, BILLING);
    await page.route(/service-traffic/, (route) => route.fulfill({ json }));
    await button(page, 'Change…').click();
    await page.getByLabel('Share of group 1').fill('50');
    // A poll that was sent before the route was set has been answered once a later one has.
    await page.waitForResponse(/service-traffic/);
    await putRule(wire, canaryAt(0));
    await button(page, 'Save').click();
    await expectText(page.getByRole('dialog'), 'It has been changed since it was shown');

    await page.unroute(/service-traffic/);
    await expectText(page.getByRole('dialog'), 'Someone has set the rule to version=2 0%');
    expect([await button(page, 'Save').isDisabled(), await ruleAt(wire)]).toEqual([true, canaryAt(0)]);
    await button(page, 'Start again from that').click();
    await eventually(async () => expect(await page.getByLabel('Share of group 1').inputValue()).toBe('0'));
    await page.getByLabel('Share of group 1').fill('1');
    await confirm(page, 'Save');
    expect(await ruleAt(wire)).toEqual(canaryAt(1));
  });

  it("gives the registry's cause for a wrong rule, and leaves no instance only with consent", async () => {
    const { url, wire } = await aBillingCanary();
    await wire.send('DELETE', 'apps/billing/old');
    const page = await open(url, BILLING);
    await button(page, 'Split…').click();
    await page.getByLabel('Metadata of group 1').fill('version=2');
    await page.getByLabel('Share of group 1').fill('0');
    await page.getByLabel('Lane of group 1').fill('no good');
    await button(page, 'Save').click();
    await expectText(page.getByRole('alert'), 'lane must be up to 63 letters');
    await page.getByLabel('Lane of group 1').fill('');
    await button(page, 'Save').click();
    await expectText(page.getByRole('alert'), 'would be at 0%');
    expect(await ruleAt(wire)).toBeUndefined();
    await page.getByLabel('Save it, though').check();
    await confirm(page, 'Save');
    await expectText(card(page), 'No instance is up, so calls fail');
  });

  it('names the callers that do not obey, and at 0% offers their drain, on a phone too', async () => {
    const { url, wire } = await aBillingCanary();
    await new Wire(url, { 'user-agent': 'Java/21' }).register(aRecord('ledger', 'one'));
    await new Wire(url, { 'user-agent': '<i>script</i>' }).listing('vips/billing');
    await putRule(wire, canaryAt(0));
    const page = await open(url, BILLING, { viewport: { width: 360, height: 800 } });
    await expectText(
      card(page),
      /do not obey the rule\s+<i>script<\/i> fetches.*may call the service: ledger/s,
    );
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
    await button(page, 'Drain version=2…').click();
    await expectText(page.getByRole('dialog'), 'This takes out 1');
    await confirm(page, 'Drain');
    expect((await wire.instance('billing', 'new')).status).toBe('OUT_OF_SERVICE');
  });

  it('shows a reader the rule, with nothing to press', async () => {
    const { url } = await aRegistry({
      'spring.security.user.password': 'a-long-password',
      'rookery.auth.users': { viewer: { password: 'only-to-look', roles: ['read'] } },
    });
    const admin = new Wire(url, { authorization: `Basic ${btoa('user:a-long-password')}` });
    await addVersions(admin);
    await putRule(admin, canaryAt(0));
    const page = await open(url, BILLING, {
      httpCredentials: { username: 'viewer', password: 'only-to-look' },
    });
    await expectText(card(page), /by user.*A drain stops the others too/s);
    await expectTexts(page.locator('main').getByRole('button'), []);
  });
});

it("the list marks a rule, and a lane's copy is shown with its service", async () => {
  const { url, wire } = await aBillingCanary();
  await wire.register(aLaneCopy('billing', 'laptop', 'refunds'));
  await putRule(wire, canaryAt(5));
  const page = await open(url);
  await expectTexts(names(page), ['billing']);
  await expectText(page.getByRole('row'), /billing traffic rule lane refunds\s+Healthy\s+2 of 2 up/);
  await link(page, 'billing').click();
  await expectText(page.locator('main'), /2 instances, and 1 in lanes.*laptop lane refunds/s);
  await link(page, 'laptop').click();
  await expectText(page.locator('main'), 'It gets the calls in the lane refunds');
  await link(page, 'billing').click();
  await card(page).waitFor();
});
