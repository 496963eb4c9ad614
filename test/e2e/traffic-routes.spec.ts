import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import { callsTo, report } from '../support/call-reports.js';
import { temporaryFolder } from '../support/cleanup.js';
import { ready } from '../support/clusters.js';
import { dnsAt } from '../support/dns-client.js';
import { watchStream } from '../support/event-stream.js';
import { eventually } from '../support/eventually.js';
import { aRegistryWithNoDisk } from '../support/failed-disk.js';
import { holdStream } from '../support/holds.js';
import { startService } from '../support/nest-apps.js';
import { freePort } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { aBillingCanary, aLaneCopy, canaryAt, putRule, ruleAt, TRAFFIC } from '../support/splits.js';
import { Wire } from '../support/wire.js';

async function twoOperators() {
  const { url } = await aRegistry({
    'rookery.auth.users': {
      ann: { token: 'ann', roles: ['operate'] },
      bob: { token: 'bob', roles: ['operate'] },
    },
  });
  const as = (token: string) => new Wire(url, { authorization: `Bearer ${token}` });
  return { ann: as('ann'), bob: as('bob') };
}

describe('a rule', () => {
  it('is set under any spelling of the name, listed, kept through a restart, and ended', async () => {
    const settings = { 'rookery.data-dir': await temporaryFolder(), 'server.port': await freePort() };
    const rule = { split: [{ metadata: { version: '2' }, percent: 0.5, lane: 'beta' }], warmUpSeconds: 60 };
    const first = await aRegistry(settings);
    const set = await putRule(first.wire, rule, {}, 'ext/v1/traffic/Billing');
    const { before, after } = JSON.parse(set.text);
    expect([set.status, set.headers.etag, before]).toEqual([200, `"${after.version}"`, null]);
    await first.close();

    const { wire } = await aRegistry(settings);
    expect(await wire.json('ext/v1/traffic')).toEqual({
      rules: [{ service: 'billing', ...rule, version: after.version, by: null }],
    });
    expect((await wire.send('GET', TRAFFIC)).headers.etag).toBe(set.headers.etag);
    expect(JSON.parse((await wire.send('DELETE', TRAFFIC)).text)).toEqual({ before: after, after: null });
    expect([await wire.statusOf('GET', TRAFFIC), await wire.statusOf('DELETE', TRAFFIC)]).toEqual([404, 404]);
    expect(await ruleAt(wire)).toBeUndefined();
  });

  it('that cannot be saved is in force, and answered with 202', async () => {
    const { wire } = await aRegistryWithNoDisk();
    expect([(await putRule(wire, canaryAt(5))).status, await ruleAt(wire)]).toEqual([202, canaryAt(5)]);
  });

  it('that is wrong is refused with its cause, and changes nothing', async () => {
    const { wire } = await aBillingCanary();
    await putRule(wire, canaryAt(5));
    const before = await wire.json('ext/v1/traffic');
    for (const [path, body, cause] of [
      [TRAFFIC, canaryAt(101), 'percent must be a number from 0 to 100'],
      [TRAFFIC, { splits: [] }, 'Did you mean split?'],
      [TRAFFIC, [], 'must be an object'],
      [TRAFFIC, { version: '2' }, 'belongs in its metadata'],
      [TRAFFIC, { ...canaryAt(1), service: 'orders' }, 'names another service'],
      [`${TRAFFIC}?dryRun=true`, canaryAt(1), 'There is no parameter "dryRun"'],
      [`${TRAFFIC}-rookery-lanes`, canaryAt(1), 'Give the rule to "billing"'],
      [TRAFFIC + 'g'.repeat(300), canaryAt(1), '300 characters at most'],
    ] as const)
      expect(await putRule(wire, body, {}, path)).toMatchObject({
        status: 400,
        text: expect.stringContaining(cause),
      });
    expect(await wire.statusOf('PUT', TRAFFIC, { body: '{' })).toBe(400);
    expect(await wire.statusOf('GET', `${TRAFFIC}?seconds=0`)).toBe(400);
    expect(await wire.json('ext/v1/traffic')).toEqual(before);
  });

  it('finds no room beyond the limits, where a share can still be changed', async () => {
    const { wire } = await aRegistry();
    const wide = (percent: number) => ({
      split: [...'12345678'].map((digit) => ({ metadata: { version: digit.repeat(480) }, percent })),
    });
    let count = 0;
    while (count < 200 && (await putRule(wire, wide(1), {}, TRAFFIC + count)).status === 200) count += 1;
    expect(count).toBe(124);
    expect((await putRule(wire, wide(1))).status).toBe(507);
    expect((await putRule(wire, wide(10.25), {}, `${TRAFFIC}0`)).status).toBe(200);
  });

  it('is marked in a listing from a node whose copy may be partial', async () => {
    const { wire } = await aRegistry({
      'eureka.client.service-url.defaultZone': [`http://127.0.0.1:${await freePort()}/eureka`],
      'eureka.server.registry-sync-retries': 0,
      'rookery.wait-when-empty-ms': 1,
    });
    await ready(wire);
    expect((await wire.send('GET', 'ext/v1/traffic')).headers['x-rookery-partial']).toBe('true');
  });

  it('is marked so too after a start from a damaged file', async () => {
    const folder = await temporaryFolder();
    const settings = { 'rookery.data-dir': folder, 'server.port': await freePort() };
    const first = await aRegistry(settings);
    await putRule(first.wire, canaryAt(5));
    expect((await first.wire.send('GET', 'ext/v1/traffic')).headers['x-rookery-partial']).toBeUndefined();
    await first.close();
    await writeFile(join(folder, String(settings['server.port']), 'rules.jsonl'), 'garbage');
    const { wire } = await aRegistry(settings);
    expect((await wire.send('GET', 'ext/v1/traffic')).headers['x-rookery-partial']).toBe('true');
  });
});

describe('two operators', () => {
  it('cannot write over a version that they have not seen, and are told what it is and who set it', async () => {
    const { ann, bob } = await twoOperators();
    const { etag = '' } = (await putRule(ann, canaryAt(5), { 'if-none-match': '*' })).headers;
    await putRule(ann, canaryAt(0), { 'if-match': etag });
    for (const [status, reply] of [
      [412, await putRule(bob, canaryAt(50), { 'if-match': etag })],
      [412, await putRule(bob, canaryAt(50), { 'if-none-match': '*' })],
      [412, await bob.send('DELETE', TRAFFIC, { headers: { 'if-match': etag } })],
      [428, await putRule(bob, canaryAt(50))],
    ] as const)
      expect([reply.status, JSON.parse(reply.text)]).toMatchObject([
        status,
        { message: expect.stringContaining('set by "ann"'), current: { ...canaryAt(0), by: 'ann' } },
      ]);
    expect((await putRule(ann, canaryAt(1))).status).toBe(200);
    expect((await putRule(bob, canaryAt(50), { 'if-match': '*' })).status).toBe(200);
    await bob.send('DELETE', TRAFFIC);
    expect(JSON.parse((await putRule(ann, canaryAt(5), { 'if-match': etag })).text).current).toBeNull();
  });

  it('who write at once from the same version have one winner', async () => {
    const { ann, bob } = await twoOperators();
    const { etag = '' } = (await putRule(ann, canaryAt(5))).headers;
    const replies = await Promise.all(
      [ann, bob, ann, bob].map((wire, at) => putRule(wire, canaryAt(at), { 'if-match': etag })),
    );
    const statuses = replies.map(({ status }) => status);
    expect(statuses.toSorted((left, right) => left - right)).toEqual([200, 412, 412, 412]);
    expect(await ruleAt(ann)).toEqual(canaryAt(statuses.indexOf(200)));
  });

  it('can edit what a GET gave and send it back, once', async () => {
    const { ann, bob } = await twoOperators();
    await putRule(ann, canaryAt(5));
    const edited = { ...(await bob.json(TRAFFIC)), warmUpSeconds: 30 };
    expect([(await putRule(bob, edited)).status, (await putRule(bob, edited)).status]).toEqual([200, 412]);
    expect(await ruleAt(ann)).toEqual({ ...canaryAt(5), warmUpSeconds: 30 });
  });
});

describe('a service is not left without an instance', () => {
  it('by a rule, unless that is forced', async () => {
    const { wire } = await aBillingCanary();
    await wire.send('PUT', 'apps/billing/old/status?value=OUT_OF_SERVICE');
    expect([(await putRule(wire, canaryAt(0))).status, await ruleAt(wire)]).toEqual([409, undefined]);
    expect((await putRule(wire, canaryAt(0), {}, `${TRAFFIC}?force=true`)).status).toBe(200);
    expect((await putRule(wire, { ...canaryAt(0), warmUpSeconds: 5 })).status).toBe(200);
    // The rest takes the calls of a group that has no instance, even where the group has 100%.
    await putRule(wire, canaryAt(5));
    expect((await putRule(wire, { split: [{ metadata: { version: '3' }, percent: 100 }] })).status).toBe(200);
  });

  it('by a drain that leaves only a group at 0%, while that group and a lane can be drained', async () => {
    const { wire } = await aBillingCanary();
    await wire.register(aLaneCopy('billing', 'laptop', 'mine'));
    await putRule(wire, canaryAt(0));
    const drain = (pair: string) => wire.statusOf('PUT', `ext/v1/drains?metadata=${pair}`);
    expect([await drain('version=1'), await drain('version=2'), await drain('rookery-lane=mine')]).toEqual([
      409, 200, 200,
    ]);
  });
});

describe('the view of a service', () => {
  it('has the reports by group', async () => {
    const { wire } = await aBillingCanary();
    await putRule(wire, canaryAt(5));
    await report(wire, 'orders', callsTo('billing', { old: [95, 1], new: [5, 2] }));
    await wire.send('DELETE', 'apps/billing/new');
    expect(await wire.json(`${TRAFFIC}?seconds=600`)).toMatchObject({
      isMeasured: true,
      groups: [
        { metadata: { version: '2' }, percent: 5, instances: 0, count: 5, failed: 2 },
        { metadata: null, percent: 95, instances: 1, count: 95, failed: 1 },
      ],
    });
  });

  it('says so if the registry takes no reports', async () => {
    const { wire } = await aBillingCanary({ 'rookery.calls.enabled': false });
    await putRule(wire, canaryAt(5));
    expect(await wire.json(`${TRAFFIC}?seconds=60`)).toMatchObject({
      isMeasured: false,
      seconds: 0,
      groups: [{ instances: 1, count: 0 }, { instances: 1 }],
    });
  });

  it('names the callers that do not obey, apart from those that only may call, and no client that obeys', async () => {
    const port = await freePort();
    const { url, wire } = await aBillingCanary({ 'rookery.dns.port': port });
    await wire.register(aRecord('billing', 'aliased', { vipAddress: 'payments' }));
    const java = new Wire(url, { 'user-agent': 'Apache-HttpClient/5.4 (Java/21)' });
    for (const app of ['ledger', 'legacy', 'elsewhere']) await java.register(aRecord(app, 'one'));
    await java.listing();
    await new Wire(url, { 'user-agent': 'Prometheus/3' }).listing();
    await new Wire(url, { 'user-agent': 'curl/8' }).listing('vips/billing');
    await new Wire(url, { 'x-rookery-operator': 'true', 'user-agent': 'an operator' }).listing();
    for (const [app, service] of [
      ['legacy', 'billing'],
      ['elsewhere', 'mail'],
    ])
      await watchStream(url, `service=${service}&app=${app}&instance=one&holder=h`, {
        accept: 'text/event-stream',
      });
    await dnsAt(port).ask('billing.service.rookery');
    await report(wire, 'shop', callsTo('payments', { aliased: [1] }));
    for (const streaming of [true, false]) {
      const { discovery, registration } = await startService(url, `nest-${streaming}`, {
        reportCalls: false,
        streaming,
      });
      await registration.register();
      await discovery.getInstances('billing');
    }

    await putRule(wire, canaryAt(5));
    const { ignoredBy } = await wire.json(TRAFFIC);
    expect(
      ignoredBy.map(({ name, isKnown, reason }: Record<string, unknown>) => [name, isKnown, reason]),
    ).toEqual([
      ['DNS', true, expect.stringContaining('is asked for its addresses')],
      ['curl/8', true, 'fetches its instances, as from 127.0.0.1'],
      ['legacy', true, 'watches it (older Nest client)'],
      ['shop', true, expect.stringContaining('calls it by another name')],
      ['Prometheus/3', false, 'fetches the whole registry, as from 127.0.0.1'],
      ['ledger', false, 'is registered, and reads no rules (Java client)'],
    ]);
  });
});

describe("a lane's copy", () => {
  it("is in the dashboard's row and list of its service, and in none of its counts", async () => {
    const { wire } = await aBillingCanary();
    await wire.register({ ...aLaneCopy('billing', 'laptop', 'refunds'), status: 'DOWN' });
    await wire.register(aLaneCopy('unborn', 'laptop', 'idea'));
    await putRule(wire, canaryAt(5));
    const services = await wire.json('ext/v1/ui/services');
    expect(services).toMatchObject({
      health: { healthy: 1, degraded: 0, unavailable: 0 },
      items: [
        { app: 'BILLING', health: 'healthy', instances: 2, lanes: ['refunds'], rule: 'version=2 5%' },
        { app: 'UNBORN', instances: 0, lanes: ['idea'] },
      ],
    });
    expect(await wire.json('ext/v1/ui/instances?app=billing')).toMatchObject({
      inLanes: 1,
      items: [{ id: 'new' }, { id: 'old' }, { id: 'laptop', lane: 'refunds' }],
    });
    expect((await wire.send('GET', '/metrics')).text).not.toContain('rookery-lanes');
  });

  it("has its own row of the dashboard's attempts, though an ordinary instance has its id", async () => {
    const { wire } = await aBillingCanary();
    await wire.register(aLaneCopy('billing', 'new', 'refunds'));
    await report(wire, 'orders', callsTo('billing', { new: [7], 'refunds/new': [3] }));
    expect((await wire.json('ext/v1/ui/service-calls?app=billing')).instances).toMatchObject([
      { app: 'BILLING', instance: 'new', count: 7 },
      { app: 'BILLING-ROOKERY-LANES', instance: 'new', count: 3 },
    ]);
  });

  it('is no outage when it crashes or leaves, though it is the only one', async () => {
    const { url, wire } = await aBillingCanary({ 'rookery.presence.grace-ms': 500 });
    const { app } = aLaneCopy('billing', 'laptop', 'refunds');
    await wire.register(aLaneCopy('billing', 'laptop', 'refunds'));
    (await holdStream(url, { app, instance: 'laptop', holder: 'p1' })).crash();
    await eventually(async () => expect((await wire.instance(app, 'laptop')).status).toBe('DOWN'));
    await wire.send('DELETE', `apps/${app}/laptop`);
    expect(await wire.json('ext/v1/outages')).toMatchObject({ spared: [], lostServices: [] });
  });
});
