import { describe, expect, it } from '@jest/globals';
import { ENCODERS, leaseTerms } from '@rookery/protocol';
import { eventually } from '../support/eventually.js';
import { serveRookery } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { JSON_HEADERS, Wire } from '../support/wire.js';

/** Registers a body that has been changed as no record can be. */
async function post(wire: Wire, changes: object) {
  const { instance } = JSON.parse(ENCODERS.json.full.instance(aRecord('a', '1')));
  const body = JSON.stringify({ instance: { ...instance, ...changes } });
  expect(await wire.statusOf('POST', 'apps/a', { headers: JSON_HEADERS, body })).toBe(204);
}

it('a registration with no timestamp replaces one that a faster clock has dated', async () => {
  const { wire } = await aRegistry();
  await wire.register(aRecord('a', '1', { lastDirtyTimestamp: Date.now() + 3_600_000 }));
  await post(wire, { lastDirtyTimestamp: undefined, ipAddr: '127.0.0.2' });
  expect(await wire.instance('a', '1')).toMatchObject({ ipAddr: '127.0.0.2' });
});

it('a registration that is older than the record is logged', async () => {
  const node = await serveRookery();
  const wire = new Wire(node.url);
  for (const lastDirtyTimestamp of [2, 1]) await wire.register(aRecord('a', '1', { lastDirtyTimestamp }));
  expect(await node.printed(/"A" "1" sent a registration that is ignored/)).toBeTruthy();
});

it('a lease of 2 s with no interval ends long before a minute has passed', async () => {
  const { wire } = await aRegistry();
  await post(wire, { leaseInfo: { durationInSecs: 2 } });
  await eventually(async () => expect(await wire.instances()).toEqual([]));
});

it('takes the interval that is stated', async () => {
  const { wire } = await aRegistry();
  await wire.register(aRecord('a', '1', { leaseInfo: leaseTerms(30, 2) }));
  expect((await wire.instance('a', '1')).leaseInfo.renewalIntervalInSecs).toBe(30);
});

it("a peer's clock that is hours ahead does not date a registration that has no timestamp", async () => {
  const { wire } = await aRegistry();
  const body = JSON.stringify({ clock: `${(Date.now() + 7_200_000) * 1000}-ahead` });
  expect(await wire.statusOf('POST', 'ext/v1/peer', { headers: JSON_HEADERS, body })).toBe(200);
  await post(wire, { lastDirtyTimestamp: undefined });
  await post(wire, { lastDirtyTimestamp: Date.now() + 1, ipAddr: '127.0.0.2' });
  expect(await wire.instance('a', '1')).toMatchObject({ ipAddr: '127.0.0.2' });
});

describe('after a registration from a clock that has stepped back, a heartbeat with no timestamp asks for another', () => {
  const [BEFORE, AFTER] = [7_200_000, 1000];

  it.each([
    ['which wins if it is as old, and keeps the override', AFTER],
    ['which changes nothing if the old one was only late', BEFORE],
  ])('%s', async (_name, lastDirtyTimestamp) => {
    const { wire } = await aRegistry();
    await post(wire, { lastDirtyTimestamp: BEFORE });
    await wire.send('PUT', 'apps/a/1/status?value=OUT_OF_SERVICE');
    await post(wire, { lastDirtyTimestamp: AFTER });
    expect(await wire.statusOf('PUT', 'apps/a/1')).toBe(404);
    await post(wire, { lastDirtyTimestamp });
    expect(await wire.instance('a', '1')).toMatchObject({ lastDirtyTimestamp, status: 'OUT_OF_SERVICE' });
    expect(await wire.statusOf('PUT', 'apps/a/1')).toBe(200);
  });
});
