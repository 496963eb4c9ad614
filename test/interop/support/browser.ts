import { execFileSync } from 'node:child_process';
import { expect } from '@jest/globals';
import { type Browser, type BrowserContextOptions, chromium, type Locator } from 'playwright-core';
import { onCleanup } from '../../support/cleanup.js';
import { eventually } from '../../support/eventually.js';
import { requireCommand } from './peers.js';

/** Chromium heeds only the last list of features, so this one repeats what matters here of Playwright's. */
const DISABLED_FEATURES = [
  // These load two pages of Chromium's own into each context, which costs as much as a short test.
  'WebUIOmniboxPopup',
  'WebUIOmniboxAimPopup',
  // These call out to the network.
  'AimEnabled',
  'MediaRouter',
  'NetworkTimeServiceQuerying',
  'OptimizationHints',
  'PreconnectToSearch',
  // These disturb a browser that is driven by a program.
  'AvoidUnnecessaryBeforeUnloadCheckSync',
  'DestroyProfileOnBrowserClose',
  'HttpsFirstBalancedModeAutoEnable',
  'HttpsUpgrades',
  'LensOverlay',
  'PaintHolding',
];

export async function aBrowser() {
  requireCommand('chromium', "Debian's chromium, or another Chromium under that name");
  const browser = await chromium.launch({
    executablePath: execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim(),
    args: [
      '--disable-background-networking',
      '--disable-component-update',
      `--disable-features=${DISABLED_FEATURES.join()}`,
      '--disable-sync',
      '--no-first-run',
    ],
  });
  onCleanup(() => browser.close());
  return browser;
}

/** A page of its own. The test fails if it throws, breaks its policy, or asks another origin for anything. */
export async function aPage(browser: Browser, url: string, options: BrowserContextOptions = {}) {
  const context = await browser.newContext(options);
  const page = await context.newPage();
  const problems: string[] = [];
  page.setDefaultTimeout(15_000);
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (message) => {
    if (/Content.Security.Policy|Trusted/i.test(message.text())) problems.push(message.text());
  });
  page.on('request', (request) => {
    if (new URL(request.url()).origin !== new URL(url).origin) problems.push(request.url());
  });
  onCleanup(async () => {
    await context.close();
    expect(problems).toEqual([]);
  });
  await page.goto(url);
  return page;
}

export function expectText(locator: Locator, text: string | RegExp) {
  return eventually(async () => expect((await locator.allInnerTexts()).join('\n')).toMatch(text));
}

export function expectTexts(locator: Locator, texts: string[]) {
  return eventually(async () => expect(await locator.allInnerTexts()).toEqual(texts));
}
