// Steps in the dashboard. A suite that imports this file gets a browser of its own.
import { beforeAll } from '@jest/globals';
import type { Browser, BrowserContextOptions, Locator, Page } from 'playwright-core';
import { aBrowser, aPage } from './browser.js';

export const ONE = 'instance?app=ORDERS&id=one';

export let browser: Browser;

beforeAll(async () => {
  browser = await aBrowser();
});

export const open = (serviceUrl: string, route = '', options?: BrowserContextOptions) =>
  aPage(browser, `${serviceUrl.replace(/eureka$/, '')}#/${route}`, options);
export const button = (page: Page, name: string) => page.getByRole('button', { name, exact: true });
export const link = (within: Page | Locator, name: string) => within.getByRole('link', { name, exact: true });
export const region = (page: Page, name: string) => page.getByRole('region', { name, exact: true });
export const names = (page: Page) => page.getByRole('rowheader').getByRole('link');
export const goTo = (page: Page, tab: string) =>
  page.getByRole('navigation', { name: 'Views' }).getByRole('link', { name: tab }).click();

export async function confirm(page: Page, verb: string) {
  await page.getByRole('dialog').getByRole('button', { name: verb }).click();
  await page.getByRole('dialog').waitFor({ state: 'detached' });
}

export async function act(page: Page, verb: string) {
  await button(page, verb).click();
  await confirm(page, verb);
}
