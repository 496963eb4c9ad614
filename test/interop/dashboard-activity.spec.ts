import { expect, it } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { expectText, expectTexts } from './support/browser.js';
import { button, confirm, goTo, names, open, region } from './support/dashboard.js';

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
