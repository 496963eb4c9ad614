import { beforeAll, describe, expect, it } from '@jest/globals';
import { eventually } from '../support/eventually.js';
import { aProxy } from '../support/proxy.js';
import { BOTH_WAYS, RELEASES, TODAY } from './support/builds.js';
import { aDocument, type Node, recordsOf, register, startNode, write } from './support/nodes.js';
import { type App, startApp } from './support/services.js';

describe.each(BOTH_WAYS)('clients of $first.name on a server of $second.name', ({ first, second }) => {
  let node: Node;
  let provider: App;
  let streaming: App;
  let polling: App;
  let requests: Record<'provider' | 'streaming' | 'polling', string[]>;

  beforeAll(async () => {
    node = await startNode(second);
    const [ofProvider, ofStreaming, ofPolling] = [
      await aProxy(node.url),
      await aProxy(node.url),
      await aProxy(node.url),
    ];
    requests = {
      provider: ofProvider.requests,
      streaming: ofStreaming.requests,
      polling: ofPolling.requests,
    };
    const instance = {
      appName: 'billing',
      instanceId: 'billing-1',
      zone: 'east',
      renewalSeconds: 1,
      leaseSeconds: 30,
    };
    [provider, streaming, polling] = await Promise.all([
      startApp(first, { serviceUrls: [ofProvider.url], fetchRegistry: false, instance }),
      startApp(first, { serviceUrls: [ofStreaming.url], register: false, fetchIntervalMs: 3_600_000 }),
      startApp(first, {
        serviceUrls: [ofPolling.url],
        register: false,
        streaming: false,
        fetchIntervalMs: 200,
      }),
    ]);
  }, 120_000);

  const expectCallersToFind = (service: string, instances: object[]) =>
    eventually(async () => {
      for (const caller of [streaming, polling])
        expect(await caller.ask(`instances/${service}`)).toMatchObject(
          instances as Record<string, unknown>[],
        );
    });
  const countOf = (client: keyof typeof requests, pattern: RegExp) =>
    requests[client].filter((request) => pattern.test(request)).length;

  it('register, and renew without being asked to register again', async () => {
    await eventually(() => expect(countOf('provider', /^PUT/)).toBeGreaterThanOrEqual(3));
    const { leaseInfo, status } = (await node.wire.json('apps/billing/billing-1')).instance;
    expect(status).toBe('UP');
    expect(leaseInfo.lastRenewalTimestamp).toBeGreaterThan(leaseInfo.registrationTimestamp);
    expect(countOf('provider', /^POST/)).toBe(1);
  });

  it('resolve a service, and call it by name', async () => {
    const { hostname: host, port } = new URL(provider.uri);
    const address = { host, port: Number(port), secure: false, uri: provider.uri };
    await expectCallersToFind('billing', [
      { serviceId: 'billing', instanceId: 'billing-1', zone: 'east', ...address },
    ]);
    for (const caller of [streaming, polling]) {
      expect(await caller.ask('services')).toEqual(['billing']);
      expect(await caller.ask('call/billing')).toBe(provider.child.pid);
    }
  });

  it("follow an app's own changes", async () => {
    await provider.ask('colour/blue');
    await expectCallersToFind('billing', [{ metadata: { colour: 'blue' } }]);
    await provider.ask('status/OUT_OF_SERVICE');
    await expectCallersToFind('billing', []);
    await provider.ask('status/UP');
    await expectCallersToFind('billing', [{ status: 'UP' }]);
  });

  it('follow a new service and an override, one by the stream alone and one by deltas', async () => {
    const instance = aDocument('search', 'search-1');
    await expectCallersToFind('search', []);
    await register(node.wire, instance);
    await expectCallersToFind('search', [{ instanceId: 'search-1' }]);
    await eventually(async () => expect(await streaming.ask('services')).toContain('search'));
    await write(node.wire, 'PUT', instance, '/status?value=OUT_OF_SERVICE');
    await expectCallersToFind('search', []);
    await write(node.wire, 'DELETE', instance);

    expect(countOf('streaming', /\/apps/)).toBe(0);
    // A client that cannot use a delta fetches everything again.
    expect(countOf('polling', /\/apps\/?(\?|$)/)).toBeLessThan(countOf('polling', /\/apps\/delta/) / 2);
  });

  it("never call today's instance in a lane", async () => {
    const instance = { appName: 'billing', lane: 'refunds' };
    const copy = await startApp(TODAY, { serviceUrls: [node.url], instance });
    await expectCallersToFind('billing-rookery-lanes', [{ uri: copy.uri }]);
    await expectCallersToFind('billing', [{ uri: provider.uri }]);
    for (const caller of [streaming, polling])
      for (let calls = 0; calls < 20; calls++)
        expect(await caller.ask('call/billing')).toBe(provider.child.pid);
    await copy.stop();
  });

  it('leave on a signal', async () => {
    await expectCallersToFind('billing', [{ status: 'UP' }]);
    await provider.stop();
    expect(await recordsOf(node.wire)).toEqual([]);
    await expectCallersToFind('billing', []);
  });
});

it.each(RELEASES)(
  "a server of $name lists today's worker, and its callers find only the app's server",
  async (release) => {
    const node = await startNode(release);
    const options = { serviceUrls: [node.url], requireRegistration: true };
    const [caller] = await Promise.all([
      startApp(release, { ...options, instance: { appName: 'mail', instanceId: 'server' } }),
      startApp(TODAY, { ...options, instance: { appName: 'mail', instanceId: 'worker', worker: true } }),
    ]);
    await eventually(async () => {
      expect(await caller.ask('instances/mail-rookery-workers')).toMatchObject([
        { instanceId: 'worker', port: 0 },
      ]);
      expect(await caller.ask('instances/mail')).toMatchObject([{ instanceId: 'server' }]);
    });
  },
);
