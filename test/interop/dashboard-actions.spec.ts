import { describe, expect, it } from '@jest/globals';
import { eventually } from '../support/eventually.js';
import { serveRookery } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { Wire } from '../support/wire.js';
import { expectText, expectTexts } from './support/browser.js';
import { act, button, confirm, names, ONE, open, region } from './support/dashboard.js';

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
