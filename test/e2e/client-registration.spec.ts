import type { ServerResponse } from 'node:http';
import { describe, expect, it } from '@jest/globals';
import { DiscoveryModule, ServiceRegistry } from '../../libs/discovery/src/index.js';
import { useHeldClock } from '../support/app-clock.js';
import { eventually } from '../support/eventually.js';
import { expectHolders } from '../support/holds.js';
import { createApp, moduleOf, startService } from '../support/nest-apps.js';
import { freePort } from '../support/processes.js';
import { aProxy } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';

describe('an app', () => {
  it('registers once it listens, with its real port, renews, and leaves as DOWN then cancelled', async () => {
    const clock = useHeldClock();
    const { url, wire, events } = await aRegistry();
    const story: string[] = [];
    events.registered.subscribe(({ instance }) => story.push(instance.status));
    events.cancelled.subscribe(() => story.push('cancelled'));
    let renewals = 0;
    events.renewed.subscribe(() => renewals++);

    const options = {
      serviceUrls: [url],
      instance: { appName: 'orders', renewalSeconds: 1, metadata: { version: '2' } },
    };
    const { app } = await createApp(moduleOf({ imports: [DiscoveryModule.forRoot(options)] }));
    const changes: string[] = [];
    app
      .get(ServiceRegistry)
      .statusChanges.subscribe(({ previous, next }) => changes.push(`${previous} to ${next}`));
    await app.init();
    await app.get(ServiceRegistry).register();
    expect(await wire.instances()).toEqual([]);

    await app.listen(0, '127.0.0.1');
    const { port } = app.getHttpServer().address();
    await eventually(() => {
      clock.pass(1000);
      expect(renewals).toBeGreaterThanOrEqual(2);
    });
    expect(await wire.instances()).toMatchObject([
      {
        instanceId: `127.0.0.1:orders:${port}`,
        hostName: '127.0.0.1',
        port: { number: port },
        vipAddress: 'orders',
        metadata: { version: '2' },
      },
    ]);

    await clock.passUntil(1000, app.close());
    expect(story).toEqual(['UP', 'DOWN', 'cancelled']);
    expect(changes).toEqual(['STARTING to UP', 'UP to DOWN']);
  });

  it('registers again when a heartbeat gets 404', async () => {
    const { url, wire } = await aRegistry();
    await (await startService(url, 'orders', { instance: { instanceId: 'one' } })).registration.register();
    expect(await wire.statusOf('DELETE', 'apps/orders/one')).toBe(200);
    await eventually(async () => expect(await wire.instances('orders')).toHaveLength(1));
  });

  it('starts while the registry is down, and registers when it appears', async () => {
    const port = await freePort();
    const { discovery, logs } = await startService(`http://127.0.0.1:${port}/eureka`, 'early');
    expect(await discovery.getInstances('early')).toEqual([]);
    await aRegistry({ 'server.port': port });
    await eventually(async () => expect(await discovery.getInstances('early')).toHaveLength(1));
    await eventually(() =>
      expect(logs.filter((line) => line.includes('registry'))).toEqual([
        expect.stringMatching(/^warn: Cannot use the registry.*ECONNREFUSED/),
        expect.stringMatching(/^log: The registry answers again/),
      ]),
    );
  });

  it("moves to OUT_OF_SERVICE and back, and leaves an operator's override alone", async () => {
    useHeldClock();
    const { url, wire } = await aRegistry();
    const { registration } = await startService(url, 'orders', { instance: { instanceId: 'one' } });
    await registration.register();
    for (const status of ['OUT_OF_SERVICE', 'UP', 'DOWN', 'UP'] as const) {
      await registration.setStatus(status);
      expect(await wire.instance('orders', 'one')).toMatchObject({ status, overriddenStatus: 'UNKNOWN' });
    }
    await wire.send('PUT', 'apps/orders/one/status?value=OUT_OF_SERVICE');
    await registration.setStatus('DOWN');
    await registration.setStatus('UP');
    expect((await wire.instance('orders', 'one')).status).toBe('OUT_OF_SERVICE');
  });

  it('replaces what a crashed predecessor left under its id, though that is out of service and dated later', async () => {
    const { url, wire } = await aRegistry();
    await wire.register(
      aRecord('orders', 'one', { status: 'OUT_OF_SERVICE', lastDirtyTimestamp: Date.now() + 3_600_000 }),
    );
    const { registration, port } = await startService(url, 'orders', { instance: { instanceId: 'one' } });
    await registration.register();
    expect(await wire.instance('orders', 'one')).toMatchObject({ status: 'UP', port: { number: port } });
  });

  it('leaves changes to the next recheck when on-demand updates are off', async () => {
    useHeldClock();
    const { url, wire } = await aRegistry();
    const options = { onDemandUpdates: false, recheckIntervalMs: 60_000 };
    const patient = await startService(url, 'patient', options);
    const brisk = await startService(url, 'brisk', { ...options, recheckIntervalMs: 100 });
    for (const { registration } of [patient, brisk]) {
      await registration.register();
      await registration.setStatus('DOWN');
    }
    await eventually(async () => expect(await wire.instances('brisk')).toMatchObject([{ status: 'DOWN' }]));
    expect(await wire.instances('patient')).toMatchObject([{ status: 'UP' }]);
  });

  it('cancels only after a registration that is under way, and tries again if the cancel fails', async () => {
    const clock = useHeldClock();
    const { url, wire } = await aRegistry();
    const proxy = await aProxy(url);
    const { registration } = await startService(proxy.url, 'orders', {
      fetchRegistry: false,
      instance: { renewalSeconds: 20 },
    });
    await registration.register();
    await expectHolders([wire], 1);
    const held: ServerResponse[] = [];
    proxy.intercept = (_, response) => held.push(response) > 0;
    void registration.updateMetadata({ a: '1' });
    await eventually(() => expect(held).toHaveLength(1));

    const deregistered = registration.deregister();
    await wire.listing();
    expect(proxy.requests.at(-1)).toMatch(/^POST/);
    proxy.intercept = (_, response) => Boolean(response.writeHead(503).end());
    held[0]!.writeHead(204).end();
    await expect(deregistered).rejects.toMatchObject({ status: 503 });
    proxy.intercept = undefined;
    await eventually(async () => {
      clock.pass(500);
      expect(await wire.instances()).toEqual([]);
    });
  });

  it('needs no right to read, even to move to OUT_OF_SERVICE', async () => {
    useHeldClock();
    const { url, wire } = await aRegistry();
    const proxy = await aProxy(url);
    proxy.intercept = ({ method }, response) => method === 'GET' && Boolean(response.writeHead(403).end());
    const { registration } = await startService(proxy.url, 'orders', {
      fetchRegistry: false,
      requireRegistration: true,
    });
    await registration.setStatus('OUT_OF_SERVICE');
    expect(await wire.instances()).toMatchObject([{ status: 'OUT_OF_SERVICE' }]);
  });

  it('that never listens registers when it asks to, at the port that it states', async () => {
    const { url, wire } = await aRegistry();
    const options = { serviceUrls: [url], drainMs: 0, instance: { ipAddress: '127.0.0.1', port: 4000 } };
    const { app } = await createApp(moduleOf({ imports: [DiscoveryModule.forRoot(options)] }));
    await app.init();
    await app.get(ServiceRegistry).register();
    expect(await wire.instances()).toMatchObject([{ status: 'UP', port: { number: 4000 } }]);
  });

  it('refuses a status or metadata that a registry would', async () => {
    const { registration } = await startService((await aRegistry()).url, 'orders');
    expect(() => registration.setStatus('up' as never)).toThrow('A status must be one of');
    expect(() => registration.updateMetadata({ a: 1 } as never)).toThrow('values are strings');
  });

  it('adds, changes and removes metadata', async () => {
    const { url, wire } = await aRegistry();
    const { registration } = await startService(url, 'orders', {
      instance: { metadata: { a: '1', b: '1' } },
    });
    await registration.updateMetadata({ a: '2', b: undefined, c: '3' });
    expect((await wire.instances())[0]?.metadata).toEqual({ a: '2', c: '3' });
  });
});
