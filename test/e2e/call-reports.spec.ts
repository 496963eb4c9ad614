import { text } from 'node:stream/consumers';
import { describe, expect, it } from '@jest/globals';
import { ServiceHttp } from '../../libs/discovery/src/index.js';
import { aReport, callsTo, postReport, report } from '../support/call-reports.js';
import { eventually } from '../support/eventually.js';
import { aHold } from '../support/holds.js';
import { startService } from '../support/nest-apps.js';
import { freePort, runRookery } from '../support/processes.js';
import { aProxy, aServer, type Interceptor } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { Wire } from '../support/wire.js';

async function anInstance(wire: Wire, id: string, changes = {}) {
  const server = await aServer((_, response) => response.end());
  const port = { number: server.port, enabled: true };
  await wire.register(aRecord('billing', id, { hostName: '127.0.0.1', port, ...changes }));
  return server;
}

/** An app that makes one call and stops, which sends its report. */
async function callOnce(serviceUrls: string[], options = {}) {
  const { app, logs } = await startService('', 'Orders', { serviceUrls, register: false, ...options });
  const secret = { method: 'POST', body: 'secret', headers: { note: 'secret' } };
  await (await app.get(ServiceHttp).fetch('http://billing/secret', secret)).text();
  await app.close();
  return logs.filter((line) => !line.startsWith('log'));
}

const countAt = async (wire: Wire) => (await wire.json('ext/v1/calls')).edges[0]?.count ?? 0;
const isReport = ({ url }: { url?: string }) => url!.includes('/calls/');

describe("an app's report", () => {
  it('has names and numbers only, and is not sent with reportCalls: false', async () => {
    const { url, wire } = await aRegistry();
    await anInstance(wire, 'b1');
    const proxy = await aProxy(url);
    const bodies: Promise<string>[] = [];
    proxy.intercept = (request, response) =>
      isReport(request) && bodies.push(text(request).finally(() => response.end())) > 0;
    await callOnce([proxy.url], { reportCalls: 'false' });
    await callOnce([proxy.url]);
    const counts = { count: 1, failed: 0, latency: [expect.any(Number), 1] };
    expect(proxy.requests.filter((line) => line.includes('calls'))).toEqual([
      'POST /eureka/ext/v1/calls/orders',
    ]);
    expect(JSON.parse(await bodies[0]!)).toEqual({
      intervalSeconds: 5,
      services: [{ service: 'billing', ...counts, instances: [{ instance: 'b1', ...counts }] }],
      unreachable: [],
    });
  });

  const answering =
    (status: number): Interceptor =>
    (_, response) =>
      Boolean(response.writeHead(status).end());
  it.each<[string, Interceptor, number, RegExp?]>([
    ['is stopping', answering(503), 1],
    ['may have counted it, and reset the connection', (request) => Boolean(request.socket.destroy()), 0],
    ['may have counted it behind a proxy', answering(504), 0],
    ['is Eureka, or an older release', answering(404), 0],
    ['does not let this app report', answering(403), 0],
    ['finds it too large', answering(413), 0, /refuses a report/],
  ])(
    'goes to the second node only if the first surely has not counted it: the first %s',
    async (_name, intercept, count, ...[warning]) => {
      const { url, wire } = await aRegistry();
      await anInstance(wire, 'b1');
      const first = await aProxy(url);
      first.intercept = (request, response) => isReport(request) && intercept(request, response);
      const logs = await callOnce([url], {
        instance: { zone: 'east' },
        serviceUrlsByZone: { east: [first.url] },
      });
      expect(first.requests.filter((line) => line.includes('calls'))).toHaveLength(1);
      expect(await countAt(wire)).toBe(count);
      expect(logs.join()).toMatch(warning ?? /^$/);
    },
  );

  it('is sent under the name that beforeRegistration gives the app', async () => {
    const { url, wire } = await aRegistry();
    await anInstance(wire, 'b1');
    await callOnce([url], {
      register: true,
      requireRegistration: true,
      beforeRegistration: (record: object) => ({ ...record, app: 'SHOP-ORDERS' }),
    });
    expect((await wire.json('ext/v1/calls')).edges).toMatchObject([{ caller: 'shop-orders', count: 1 }]);
  });

  it('is taken only under a name that its credential may register', async () => {
    const users = { shop: { token: 'shop', roles: ['register'], apps: ['shop-*'] } };
    const { url } = await aRegistry({ 'rookery.auth.users': users } as never);
    const wire = new Wire(url, { authorization: 'Bearer shop' });
    const statusAs = async (caller: string) =>
      (await postReport(wire, caller, aReport(callsTo('billing')))).status;
    expect([await statusAs('shop-web'), await statusAs('orders')]).toEqual([200, 403]);
    expect((await wire.json('ext/v1/calls')).calls).toMatchObject([
      { caller: 'shop-web', instance: null, count: 0 },
    ]);
  });
});

describe('the routes', () => {
  it('refuse a bad report whole, and name the cause', async () => {
    const { wire } = await aRegistry();
    const good = callsTo('billing', { b1: [2] });
    for (const [change, cause] of [
      [{ service: 'x'.repeat(301) }, /service must be a name of up to 300/],
      [{ service: {} }, /service must be text/],
      [{ count: -1 }, /count must be 0 or more/],
      [{ count: 1e20 }, /count must be a whole number/],
      [{ failed: 3 }, /failed must be at most the count/],
      [{ latency: [1, 1] }, /add up to the count/],
      [{ latency: [96, 2] }, /buckets up to 95/],
      [{ latency: ['1', '2'] }, /latency must be/],
      [{ instances: [{ count: 0 }] }, /instance must be a name/],
      [{ instances: [7] }, /must be an object/],
    ] as const) {
      const reply = await postReport(wire, 'orders', { services: [good, Object.assign({}, good, change)] });
      expect(reply).toMatchObject({ status: 400, text: expect.stringMatching(cause) });
    }
    expect((await postReport(wire, 'x'.repeat(301), aReport(good))).status).toBe(400);
    for (const query of ['seconds=0', 'seconds=3601', 'seconds=1e3', 'sevice=a', 'service=a&service=b'])
      expect([query, await wire.statusOf('GET', `ext/v1/calls?${query}`)]).toEqual([query, 400]);
    expect(await countAt(wire)).toBe(0);
  });

  it('keep any name as text', async () => {
    const { wire } = await aRegistry();
    const names = ['__proto__', 'a\tb\nc"', '語/..'];
    for (const name of names) await report(wire, name, callsTo(name, { [`i${name}`]: [1] }));
    for (const name of names)
      expect((await wire.json(`ext/v1/calls?service=${encodeURIComponent(name)}`)).calls).toMatchObject([
        { caller: name, service: name, instance: `i${name}` },
      ]);
  });

  it('answer 501 with rookery.calls.enabled: false', async () => {
    const { wire } = await aRegistry({ 'rookery.calls.enabled': false });
    expect((await postReport(wire, 'orders', aReport())).status).toBe(501);
    expect(await wire.statusOf('GET', 'ext/v1/calls')).toBe(501);
  });
});

it('`rookery calls` shows callers, callees and instances, and a drain names the callers, also those by VIP', async () => {
  const { url, wire } = await aRegistry();
  for (const id of ['b1', 'b2']) await anInstance(wire, id, { vipAddress: 'payments', metadata: { id } });
  await report(wire, 'orders', callsTo('billing', { b1: [100, 0, 4], b2: [20, 20, 30] }, [100, 1, 4]));
  await report(wire, 'billing', callsTo('mail\u001b[2J', { m1: [1] }));
  await report(wire, 'shop', callsTo('payments'));
  const rookery = async (...args: string[]) => runRookery([...args, '--url', url]);
  const [one, json, drain, wrong, old] = await Promise.all([
    rookery('calls', 'Billing', '--seconds', '60'),
    rookery('calls', '--json'),
    rookery('drain', '--metadata', 'id=b2', '--dry-run'),
    rookery('calls', '--seconds', 'many'),
    aServer((_, response) => response.writeHead(404).end()).then(({ origin }) =>
      runRookery(['calls', '--url', origin]),
    ),
  ]);
  expect(one.stdout.split('\n').map((line) => line.replace(/ +/g, ' '))).toEqual([
    expect.stringMatching(/^Calls in the last \d+ s:$/),
    'CALLER SERVICE PER SECOND FAILED P50 P99 FAILED BEFORE RETRIES',
    expect.stringMatching(/^orders billing [\d.]+ 1% 4.2 ms 4.2 ms 17%$/),
    expect.stringMatching(/^billing "mail\\u001b\[2j" [\d.]+ 0% /),
    '',
    expect.stringMatching(/^Attempts in the last \d+ s, at each instance:$/),
    'SERVICE INSTANCE PER SECOND FAILED P50 P99 STANDS OUT',
    expect.stringMatching(/^billing b1 [\d.]+ 0% 4.2 ms 4.2 ms -$/),
    expect.stringMatching(/^billing b2 [\d.]+ 100% 28 ms 28 ms failing$/),
    '',
  ]);
  expect(JSON.parse(json.stdout).edges).toHaveLength(3);
  expect(drain.stdout).toContain('Callers that it affects: orders, shop\n');
  expect(wrong).toMatchObject({ code: 2, stderr: expect.stringContaining('seconds must be a whole number') });
  expect(old).toMatchObject({ code: 1, stderr: expect.stringContaining('does not count calls') });
});

it('of 30 instances that lose their connections together, a caller that meets one dead instance confirms all that have died, and no other', async () => {
  const { url, wire } = await aRegistry({ 'rookery.presence.grace-ms': 500 });
  const ids = Array.from({ length: 30 }, (_, index) => `b${index}`);
  const servers = await Promise.all(ids.map((id) => anInstance(wire, id, { metadata: { id } })));
  const holds = await Promise.all(ids.map((id, index) => aHold(url, id, `p${index}`)));
  await wire.register(
    aRecord('billing', 'walled-off', {
      hostName: '127.0.0.1',
      port: { number: await freePort(), enabled: true },
      metadata: { id: 'walled-off' },
    }),
  );
  await aHold(url, 'walled-off');
  const { app } = await startService(url, 'orders', { register: false });
  await (await app.get(ServiceHttp).fetch('http://billing/', { metadata: { id: 'b0' } })).text();

  // The first 15 die, and the others only lose their way to the registry.
  for (const hold of holds) hold.crash();
  await Promise.all(servers.slice(0, 15).map(({ close }) => close()));
  const down = async () =>
    (await wire.instances('billing'))
      .filter(({ status }) => status === 'DOWN')
      .map(({ instanceId }) => instanceId);
  const expectSpared = (count: number) =>
    eventually(async () => expect((await wire.json('ext/v1/outages')).spared).toHaveLength(count));
  await expectSpared(30);
  for (const id of ['b0', 'walled-off'])
    await app
      .get(ServiceHttp)
      .fetch('http://billing/', { metadata: { id } })
      .catch(() => {});
  await eventually(async () => expect((await down()).sort()).toEqual(ids.slice(0, 15).sort()));
  await expectSpared(15);
});
