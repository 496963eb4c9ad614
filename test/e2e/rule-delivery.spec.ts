import { readFile, writeFile } from 'node:fs/promises';
import type { ServerResponse } from 'node:http';
import { join } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import { leaseTerms, watchEvents } from '@rookery/protocol';
import { eureka } from '../../libs/discovery/src/index.js';
import { temporaryFolder } from '../support/cleanup.js';
import { ready } from '../support/clusters.js';
import { eventually } from '../support/eventually.js';
import { freePort } from '../support/processes.js';
import { aProxy, aServer, type Interceptor } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { aSteeredCaller, setRule, splitAt } from '../support/steering.js';

const MINUTE = 60_000;

/** Makes a proxy answer as Eureka does. */
const LIKE_EUREKA: Interceptor = ({ url = '' }, response) => {
  if (url.includes('/ext/')) response.writeHead(404).end();
  return url.includes('/ext/');
};

async function aRegistryWithARule(settings = {}) {
  const registry = await aRegistry(settings);
  await ready(registry.wire);
  await registry.wire.register(aRecord('billing', 'b1'));
  await setRule(registry.wire, 'billing', splitAt(0));
  return registry;
}

/** The instance says that it has been `UP` for `ageMs`, on a clock that is `skewMs` ahead. */
function aged(id: string, ageMs: number, skewMs: number) {
  const now = Date.now() + skewMs;
  const leaseInfo = { ...leaseTerms(30, 90), registrationTimestamp: now, serviceUpTimestamp: now - ageMs };
  return aRecord('billing', id, { leaseInfo, lastDirtyTimestamp: now });
}

describe.each([
  ['streams', {}],
  ['polls', { streaming: false }],
  ['polls one VIP', { singleVip: 'billing' }],
])('a caller that %s', (_, options) => {
  it('has the rule with its first list, and follows its change and its end', async () => {
    const { url, wire } = await aRegistryWithARule();
    const caller = await aSteeredCaller([url], options);
    expect(await caller.snapshotOf('billing')).toMatchObject({
      instances: [{ instanceId: 'b1' }],
      rule: { traffic: splitAt(0) },
    });
    await setRule(wire, 'billing', splitAt(5));
    await caller.expectRule('billing', splitAt(5));
    await setRule(wire, 'billing');
    await caller.expectRule('billing', {});
  });

  it('never lists a canary without the rule that was set before it came', async () => {
    const { url, wire } = await aRegistry();
    await wire.register(aRecord('billing', 'b1'));
    const caller = await aSteeredCaller([url], options);
    const rulesWithCanary: unknown[] = [];
    caller.snapshotsOf('billing').subscribe(({ instances, rule }) => {
      if (instances.length > 1) rulesWithCanary.push(rule.traffic);
    });
    await caller.expectInstances('billing', 'b1');
    await setRule(wire, 'billing', splitAt(0));
    await wire.register(aRecord('billing', 'b2'));
    await caller.expectInstances('billing', 'b1', 'b2');
    expect(rulesWithCanary[0]).toEqual(splitAt(0));
  });

  it("knows each instance's own age at its first lookup, whatever that instance's clock says", async () => {
    const { url, wire } = await aRegistry();
    await wire.register(aged('ahead', 10 * MINUTE, 300 * MINUTE));
    await wire.register(aged('behind', 20 * MINUTE, -300 * MINUTE));
    await wire.register(aged('old', 61 * MINUTE, 0));
    await wire.register(aRecord('billing', 'new'));
    const caller = await aSteeredCaller([url], { ...options, requireFetch: true });
    const ages = await Promise.all(
      ['ahead', 'behind', 'old', 'new'].map((id) => caller.ageMsOf('billing', id)),
    );
    expect(ages.map((ms) => Math.abs(Math.round(ms / (5 * MINUTE))) * 5)).toEqual([10, 20, Infinity, 0]);
  });

  it('keeps the rule through an outage, and starts with it from the backup file', async () => {
    const { url, close } = await aRegistryWithARule();
    const backup = { file: join(await temporaryFolder(), 'backup.json') };
    const first = await aSteeredCaller([url], { ...options, backup });
    await first.expectRule('billing', splitAt(0));
    await close();
    await eventually(() => expect(first.logs.join()).toContain('Cannot use the registry'));
    expect(await first.ruleOf('billing')).toEqual(splitAt(0));
    await first.app.close();

    const second = await aSteeredCaller([url], { ...options, backup });
    expect(await second.snapshotOf('billing')).toMatchObject({
      instances: [{ instanceId: 'b1' }],
      rule: { traffic: splitAt(0) },
    });
  });

  it('keeps the rule on a node that cannot know of rules, and asks the other node for changes', async () => {
    const { url, wire } = await aRegistryWithARule();
    const [old, knowing] = [await aProxy(url), await aProxy(url)];
    old.intercept = LIKE_EUREKA;
    const caller = await aSteeredCaller([old.url, knowing.url], options);
    await caller.expectRule('billing', splitAt(0));
    await setRule(wire, 'billing', splitAt(5));
    await caller.expectRule('billing', splitAt(5));

    await knowing.close();
    await wire.register(aRecord('billing', 'b2'));
    await caller.expectInstances('billing', 'b1', 'b2');
    expect(await caller.ruleOf('billing')).toEqual(splitAt(5));
    expect(caller.logs.filter((line) => !line.startsWith('log'))).toEqual([]);
  });
});

describe('a stream', () => {
  it('gives a service that is added later its rule, by the name that the caller uses', async () => {
    const { url, wire } = await aRegistryWithARule();
    await wire.register(aRecord('payments', 'p1', { vipAddress: 'pay' }));
    await setRule(wire, 'PAY', splitAt(50));
    const caller = await aSteeredCaller([url]);
    await caller.snapshotOf('billing');
    expect([await caller.ruleOf('pay'), await caller.ruleOf('payments')]).toEqual([splitAt(50), {}]);
  });

  it.each([
    ['changed', splitAt(5)],
    ['ended', undefined],
  ])('that resumes learns of a rule that %s meanwhile', async (_, rule) => {
    const { url, wire } = await aRegistryWithARule();
    const proxy = await aProxy(url);
    const caller = await aSteeredCaller([proxy.url]);
    await caller.expectRule('billing', splitAt(0));
    proxy.intercept = (_, response) => Boolean(response.writeHead(503).end());
    proxy.server.closeAllConnections();
    await setRule(wire, 'billing', rule);
    // With no poll to fall back on, only the stream can bring the rule.
    proxy.intercept = ({ url = '' }, response) => !url.includes('/watch') && !!response.writeHead(503).end();
    await caller.expectRule('billing', rule ?? {});
  });

  it('brings a rule that was set on another peer, and goes on there when its own node stops', async () => {
    const ports = [await freePort(), await freePort()];
    const urls = ports.map((port) => `http://127.0.0.1:${port}/eureka`);
    const [first, second] = await Promise.all(
      ports.map((port) => aRegistry({ 'server.port': port, 'eureka.client.service-url.defaultZone': urls })),
    );
    await Promise.all([ready(first!.wire), ready(second!.wire)]);
    const caller = await aSteeredCaller(urls);
    expect(await caller.ruleOf('billing')).toEqual({});
    await setRule(second!.wire, 'billing', splitAt(0));
    await caller.expectRule('billing', splitAt(0));
    await first!.close();
    await setRule(second!.wire, 'billing', splitAt(5));
    await caller.expectRule('billing', splitAt(5));
  });

  it('from a released node shows a canary only with the rule that another node has', async () => {
    const { url, wire } = await aRegistry();
    const at = { epoch: 'released', revision: 1 };
    let stream: ServerResponse | undefined;
    const released = await aServer(({ url = '' }, response) => {
      if (!url.includes('/watch')) return void response.writeHead(404).end();
      const opening = [
        ...watchEvents.snapshot('billing', [aRecord('billing', 'b1')]),
        watchEvents.ready(at, 60_000),
      ];
      (stream = response).writeHead(200, { 'content-type': 'text/event-stream' }).write(opening.join(''));
    });
    const caller = await aSteeredCaller([`${released.origin}/eureka`, url], { fetchIntervalMs: 3_600_000 });
    await caller.expectInstances('billing', 'b1');
    await setRule(wire, 'billing', splitAt(0));
    stream?.write(watchEvents.change(at, aRecord('billing', 'b2')));
    await caller.expectInstances('billing', 'b1', 'b2');
    expect(await caller.ruleOf('billing')).toEqual(splitAt(0));
  });

  it('that is held back loses the race to a poll, which has the rule too', async () => {
    const proxy = await aProxy((await aRegistryWithARule()).url);
    proxy.intercept = ({ url = '' }) => url.includes('/watch');
    const caller = await aSteeredCaller([proxy.url]);
    expect(await caller.ruleOf('billing')).toEqual(splitAt(0));
  });
});

describe('a poll', () => {
  it('asks Eureka for rules once, and says nothing of it', async () => {
    const proxy = await aProxy((await aRegistryWithARule()).url);
    proxy.intercept = LIKE_EUREKA;
    const caller = await aSteeredCaller([proxy.url]);
    await caller.expectInstances('billing', 'b1');
    const count = (path: string) => proxy.requests.filter((request) => request.includes(path)).length;
    await eventually(() => expect(count('/apps/delta')).toBeGreaterThan(5));
    expect(count('/steering')).toBe(1);
    expect(caller.logs.filter((line) => !line.startsWith('log'))).toEqual([]);
  });

  it('that has already asked for the rules leaves a new service to wait for its ages', async () => {
    const { url, wire } = await aRegistry();
    await wire.register(aRecord('billing', 'b1'));
    const proxy = await aProxy(url);
    const asked = new Promise<ServerResponse>((resolve) => {
      proxy.intercept = ({ url = '' }, response) => url.endsWith('/steering') && (resolve(response), true);
    });
    const caller = await aSteeredCaller([proxy.url], { streaming: false, fetchIntervalMs: 3_600_000 });
    const response = await asked;
    const ageMs = caller.ageMsOf('billing', 'b1');
    response.end((await wire.send('GET', 'ext/v1/steering')).text);
    expect(await ageMs).toBeLessThan(Infinity);
  });

  it('goes on with the known rule while the rules cannot be fetched', async () => {
    const { url, wire } = await aRegistryWithARule();
    const proxy = await aProxy(url);
    const caller = await aSteeredCaller([proxy.url], { streaming: false });
    await caller.expectRule('billing', splitAt(0));
    proxy.intercept = ({ url = '' }, response) =>
      url.includes('/steering') && !!response.writeHead(500).end();
    await wire.register(aRecord('billing', 'b2'));
    await caller.expectInstances('billing', 'b1', 'b2');
    expect(await caller.ruleOf('billing')).toEqual(splitAt(0));
  });
});

it("takes the rule from the provider that has one, and lays it over the options' field by field", async () => {
  const [without, withRule] = [await aRegistry(), await aRegistryWithARule()];
  await without.wire.register(aRecord('billing', 'b1'));
  const caller = await aSteeredCaller([], {
    fetchIntervalMs: undefined,
    provider: [without, withRule].map(({ url }) => eureka({ serviceUrls: [url] })),
    balancing: { traffic: { ...splitAt(50), warmUpSeconds: 30 } },
  });
  await caller.expectRule('billing', { ...splitAt(0), warmUpSeconds: 30 });
  await setRule(withRule.wire, 'billing');
  await caller.expectRule('billing', { ...splitAt(50), warmUpSeconds: 30 });
});

it("drops the backup file's rule once the registry has none, and skips one that it cannot read", async () => {
  const { url } = await aRegistry();
  const file = join(await temporaryFolder(), 'backup.json');
  const rules = { billing: splitAt(0), search: splitAt(5), mail: splitAt(500) };
  await writeFile(file, JSON.stringify({ version: 1, services: {}, rules }));
  const caller = await aSteeredCaller([url], { backup: { file } });
  expect(await caller.ruleOf('billing')).toEqual({});
  expect(caller.logs.join()).toMatch(/Skipped the traffic rule of "mail" in the backup file .*percent/);
  await caller.app.close();
  expect(JSON.parse(await readFile(file, 'utf8')).rules).toEqual({ search: splitAt(5) });
});

it.each([
  [
    'a misspelt field',
    { billing: { Split: [], warmUpSeconds: 9 } },
    { warmUpSeconds: 9 },
    /part of .*"Split"/,
  ],
  ['rules that are no object', [splitAt(0)], {}, /Skipped the traffic rules in the backup file/],
])('warns of %s in the backup file, and uses the rest', async (_, rules, rule, warning) => {
  const { origin } = await aServer((_, response) => response.writeHead(503).end());
  const file = join(await temporaryFolder(), 'backup.json');
  await writeFile(file, JSON.stringify({ version: 1, services: { billing: [origin] }, rules }));
  const caller = await aSteeredCaller([`${origin}/eureka`], { backup: { file } });
  expect((await caller.snapshotOf('billing')).instances).toHaveLength(1);
  expect(await caller.ruleOf('billing')).toEqual(rule);
  expect(caller.logs.join()).toMatch(warning);
});
