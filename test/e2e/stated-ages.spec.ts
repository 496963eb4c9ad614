import { expect, it } from '@jest/globals';
import { AGE_HEADER, ENCODERS } from '@rookery/protocol';
import { eventually } from '../support/eventually.js';
import { startService } from '../support/nest-apps.js';
import { aProxy } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';

async function registerAged(age: string) {
  const { wire } = await aRegistry();
  const headers = { 'content-type': 'application/json', [AGE_HEADER]: age };
  const body = ENCODERS.json.full.instance(aRecord('billing', 'b1'));
  return { wire, ...(await wire.send('POST', 'apps/billing', { headers, body })) };
}

it('an instance is as old as its registration says', async () => {
  const { wire } = await registerAged('600000');
  const [{ ages }] = (await wire.json('ext/v1/steering?service=billing')).services;
  expect(Math.floor(ages.b1 / 600_000)).toBe(1);
});

it.each(['-1', '1.5', 'old', '1'.repeat(16)])('the age %j is refused', async (age) => {
  const { wire, status, text } = await registerAged(age);
  expect([status, text]).toEqual([400, expect.stringContaining('x-rookery-age-ms must be a whole number')]);
  expect((await wire.listing()).instances).toEqual([]);
});

it("a Nest app's later registrations count from its first UP", async () => {
  const ages: number[] = [];
  const proxy = await aProxy((await aRegistry()).url);
  proxy.intercept = ({ headers }) => {
    if (headers[AGE_HEADER]) ages.push(Number(headers[AGE_HEADER]));
    return false;
  };
  const { registration } = await startService(proxy.url, 'billing');
  await eventually(() => expect(ages[0]).toBe(0));
  await registration.updateMetadata({ version: '2' });
  await eventually(() => expect(ages.at(-1)).toBeGreaterThan(0));
});
