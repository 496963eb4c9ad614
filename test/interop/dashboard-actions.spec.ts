import { describe, expect, it } from '@jest/globals';
import type { Page, Route } from 'playwright-core';
import { aRegistryWithNoDisk } from '../support/failed-disk.js';
import { eventually } from '../support/eventually.js';
import { serveRookery } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { Wire } from '../support/wire.js';
import { expectText, expectTexts } from './support/browser.js';
import { act, button, confirm, goTo, names, ONE, open, region } from './support/dashboard.js';

describe('actions', () => {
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
      'Service lost',
      'Evicted',
      'Metadata edited',
      'Override removed',
      'Overridden',
      'Registered',
    ]);
  });

  it('do not undo what another operator did while the dialog was open', async () => {
    const { url, wire } = await aRegistry();
    await wire.register(aRecord('orders', 'one', { status: 'OUT_OF_SERVICE' }));
    const page = await open(url, ONE);
    const dialog = page.getByRole('dialog');
    for (const [verb, value] of [
      ['Put back in service', 'DOWN'],
      ['Take out of service', 'OUT_OF_SERVICE'],
    ] as const) {
      await button(page, verb).click();
      await wire.send('PUT', `apps/orders/one/status?value=${value}`);
      await expectText(dialog, /has changed since.*by an override/);
      expect(await dialog.locator('[type=submit]').isDisabled()).toBe(true);
      await button(page, 'Cancel').click();
    }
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

describe('editing metadata', () => {
  it('keeps the line endings of a value, and sends no value that was not touched', async () => {
    const { url, wire } = await aRegistry();
    const metadata = {
      edited: ' a\r\nb\rc\nd\t😀\u2028 ',
      untouched: 'x\r\ny',
      restored: 'p\rq',
      raced: 'old',
    };
    await wire.register(aRecord('orders', 'one', { metadata }));
    const page = await open(url, ONE);
    await button(page, 'Edit metadata').click();
    await expectText(page.getByRole('dialog'), "The app's next registration undoes the edit");
    await wire.send('PUT', 'apps/orders/one/metadata?raced=new');
    const press = async (label: string, ...keys: string[]) => {
      for (const key of keys) await page.getByLabel(label).press(key);
    };
    await press('Value of edited', 'Control+Home', '1', 'ArrowDown', 'End', '2', 'Control+End', 'Enter', '3');
    await press('Value of restored', 'z', 'Backspace');
    await page.getByLabel('New key', { exact: true }).fill('added');
    await press('Value of added', 'm', 'Shift+Enter', 'n');
    const sent = page.waitForRequest(/metadata\?/);
    await confirm(page, 'Save');
    expect([...new URL((await sent).url()).searchParams.keys()]).toEqual(['edited', 'added']);
    expect((await wire.instance('orders', 'one')).metadata).toEqual({
      ...metadata,
      edited: '1 a\r\nb2\rc\nd\t😀\u2028 \n3',
      raced: 'new',
      added: 'm\nn',
    });
  });

  it('saves a value of one line on Enter', async () => {
    const { url, wire } = await aRegistry();
    await wire.register(aRecord('orders', 'one', { metadata: { version: '1' } }));
    const page = await open(url, ONE);
    await button(page, 'Edit metadata').click();
    await page.getByLabel('Value of version').fill('2');
    await page.keyboard.press('Enter');
    await page.getByRole('dialog').waitFor({ state: 'detached' });
    expect((await wire.instance('orders', 'one')).metadata).toEqual({ version: '2' });
    await expectTexts(page.locator(':focus'), ['Edit metadata']);
  });
});

describe('a change that was sent', () => {
  const STATUS = /\/status\?/;
  const submit = (page: Page) => page.getByRole('dialog').locator('[type=submit]').click();

  /** Confirms taking an instance out, and holds the request on its way. */
  async function aHeldRequest() {
    const { url, wire } = await aRegistry();
    await wire.register(aRecord('orders', 'one'));
    const page = await open(url, 'instances');
    const held: Route[] = [];
    await page.route(STATUS, (route) => void held.push(route));
    await names(page).click();
    await button(page, 'Take out of service').click();
    await submit(page);
    await eventually(() => expect(held).toHaveLength(1));
    return { page, wire, held, route: held[0]! };
  }

  it('cannot be cancelled or sent twice while it waits for its answer', async () => {
    const { page, wire, held, route } = await aHeldRequest();
    for (const key of ['Enter', 'Escape', 'Escape', 'Escape']) await page.keyboard.press(key);
    await expectText(page.getByRole('dialog'), 'cannot be cancelled');
    await button(page, 'Cancel').click({ force: true });
    expect([await page.getByRole('dialog').isVisible(), held.length]).toEqual([true, 1]);
    await route.continue();
    await page.locator('dialog').waitFor({ state: 'detached' });
    expect((await wire.instance('orders', 'one')).status).toBe('OUT_OF_SERVICE');
    await expectTexts(page.locator(':focus'), ['Put back in service']);
  });

  it.each([
    ['no answer', (route: Route) => route.abort()],
    ["a proxy's timeout", (route: Route) => route.fulfill({ status: 504 })],
  ])('may have been made after %s, so Cancel is not offered', async (_, answer) => {
    const { page, route } = await aHeldRequest();
    await answer(route);
    await expectText(page.getByRole('dialog'), /may have been made.*Close/s);
    expect(await button(page, 'Cancel').count()).toBe(0);
  });

  it('is reported if it fails after the viewer has gone back', async () => {
    const { page, route } = await aHeldRequest();
    await page.goBack();
    await names(page).waitFor();
    await route.fulfill({ status: 403, contentType: 'text/plain', body: 'That needs the role operate' });
    await expectText(page.getByRole('alertdialog'), /Take out of service: refused.*needs the role/s);
  });

  it('does not look saved if the disk has failed', async () => {
    const { url, wire } = await aRegistryWithNoDisk();
    for (const id of ['one', 'two']) await wire.register(aRecord('orders', id, { metadata: { zone: id } }));
    const page = await open(url, ONE);
    const expectUnsaved = async (verb: string) => {
      await confirm(page, verb);
      await expectText(page.getByRole('alertdialog'), `${verb}: not saved`);
      await button(page, 'Close').click();
    };
    for (const verb of ['Take out of service', 'Put back in service']) {
      await button(page, verb).click();
      await expectUnsaved(verb);
    }
    await goTo(page, 'Drains');
    await button(page, 'Drain a group').click();
    await page.getByLabel('Zone').fill('two');
    await expectUnsaved('Drain');
    await button(page, 'Put back').click();
    await expectUnsaved('Put back');
    await expectText(page.locator(':focus'), 'No group is drained');
  });
});
