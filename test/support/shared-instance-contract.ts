import { request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { setTimeout as holdFor } from 'node:timers/promises';
import { expect, it } from '@jest/globals';
import { billingAt, expectBilling, followBilling, startBilling, startBillingWorkers } from './billing.js';
import { eventually } from './eventually.js';
import { startService } from './nest-apps.js';
import { freePort } from './processes.js';
import { aProxy } from './proxy.js';
import { steadyCalls } from './steady-calls.js';
import type { Wire } from './wire.js';

/** A process that leaves never takes a running one out of the registry. `aRegistry` gives one with no "billing" in it. */
export function sharedInstanceContract(aRegistry: () => Promise<{ url: string; wire: Wire }>) {
  const quickPolls = { fetchIntervalMs: 100 };

  it.each([
    { WORKERS: 2, HOOKS: 'on' },
    { WORKERS: 1, DESCRIBE_MS: 600 },
  ])('cluster workers that are replaced in turn fail no call, and the last cancels: %j', async (env) => {
    const [{ url, wire }, PORT] = [await aRegistry(), await freePort()];
    const { primary, workers } = startBillingWorkers({ serviceUrls: [url] }, { PORT, ...env });
    const load = await steadyCalls([url], (await workers(env.WORKERS)).slice(0, 1), undefined, quickPolls);
    const seen = followBilling(wire);

    primary.child.kill('SIGHUP');
    await primary.printed(/reloaded/, 40_000);
    await load.reach((await workers(2 * env.WORKERS)).slice(0, 1));
    expect((await load.stop()).failures).toEqual([]);
    expect(await seen()).toEqual([`${PORT} UP`]);

    await primary.stop();
    await expectBilling(wire, []);
  });

  it('a script beside the app neither writes nor cancels its record, nor keeps it once the app has stopped', async () => {
    const { url, wire } = await aRegistry();
    const proxy = await aProxy(url);
    const app = await startBilling({ serviceUrls: [proxy.url] });
    const startScript = () =>
      startBilling({ serviceUrls: [proxy.url], instance: { port: app.port } }, { SCRIPT: 1 });
    proxy.requests.length = 0;
    const [brief, lasting] = await Promise.all([startScript(), startScript()]);
    brief.child.stdin.end();
    await brief.ended;
    expect(proxy.requests.filter((line) => /^(POST|DELETE)/.test(line))).toEqual([]);
    expect(await billingAt(wire)).toEqual([`${app.port} UP`]);

    await app.stop();
    await expectBilling(wire, []);
    expect(lasting.child.exitCode).toBeNull();
  });

  it('a script that started first leaves the record to the app that comes later, also once that has stopped', async () => {
    const [{ url, wire }, PORT] = [await aRegistry(), await freePort()];
    const script = await startBilling({ serviceUrls: [url], instance: { port: PORT } }, { SCRIPT: 1 });
    const app = await startBilling({ serviceUrls: [url] }, { PORT });
    const seen = followBilling(wire);
    await script.printed(/so this one does not register/);
    expect(await seen()).toEqual([`${PORT} UP`]);
    await app.stop();
    await expectBilling(wire, []);
  });

  it('a sick process does not take down the port of a healthy one, until that has left', async () => {
    const { url, wire } = await aRegistry();
    const options = { serviceUrls: [url], instance: { port: await freePort() } };
    const healthy = await startBilling(options);
    const seen = followBilling(wire);
    await startBilling(options, { SICK: 1 });
    expect(await wire.instance('billing', `127.0.0.1:billing:${options.instance.port}`)).toMatchObject({
      status: 'UP',
    });
    expect(await seen()).toEqual([`${options.instance.port} UP`]);
    await healthy.stop();
    await expectBilling(wire, [`${options.instance.port} DOWN`]);
  });

  // Processes that name the registry differently do not find each other, as on two machines.
  it.each([
    { stops: 'older', where: 'on one machine' },
    { stops: 'newer', where: 'on one machine' },
    { stops: 'older', where: 'apart' },
  ])(
    'of two processes with one id $where, the $stops stops and the other stays',
    async ({ stops, where }) => {
      const { url, wire } = await aRegistry();
      const instance = { instanceId: 'the-one' };
      const older = await startBilling({ serviceUrls: [url], instance });
      const newer = await startBilling({
        serviceUrls: [where === 'apart' ? (await aProxy(url)).url : url],
        instance,
      });
      const [leaving, staying] = stops === 'older' ? [older, newer] : [newer, older];
      const load = await steadyCalls([url], [newer], undefined, quickPolls);
      const seen = followBilling(wire);

      await leaving.stop();
      await load.reach([staying]);
      expect((await load.stop()).failures).toEqual([]);
      expect((await seen()).filter((state) => !state.endsWith(' UP'))).toEqual([]);
      await staying.stop();
      await expectBilling(wire, []);
    },
  );

  it.each(['first', 'last'])(
    'a proxy that holds the %s POST for 2.5 s does not undo the cancel',
    async (which) => {
      const { url, wire } = await aRegistry();
      const proxy = await aProxy(url);
      const held: Promise<unknown>[] = [];
      const holdPosts = () =>
        (proxy.intercept = (incoming, response) => {
          if (incoming.method !== 'POST') return false;
          const pass = async () => {
            const [body] = await Promise.all([buffer(incoming), holdFor(2500)]);
            const { method, headers } = incoming;
            const reply = await new Promise<{ statusCode?: number; resume(): unknown }>((resolve) =>
              request(new URL(incoming.url!, url), { method, headers, agent: false }, resolve).end(body),
            );
            reply.resume();
            response.writeHead(reply.statusCode!).end();
          };
          return Boolean(held.push(pass()));
        });
      if (which === 'first') holdPosts();
      const { app, port, registration } = await startService(proxy.url, 'billing', {
        drainMs: 1000,
        fetchIntervalMs: 30_000,
      });
      if (which === 'last') await registration.register().then(holdPosts);
      await eventually(() => expect(proxy.requests).toContain('POST /eureka/apps/BILLING'));

      await app.close();
      await Promise.all(held);
      expect(held).not.toEqual([]);
      expect(await wire.statusOf('GET', `apps/billing/127.0.0.1:billing:${port}`)).toBe(404);
    },
  );

  it('an app that sees itself missing or wrong repairs that long before its next heartbeat', async () => {
    const { url, wire } = await aRegistry();
    const instance = { instanceId: 'the-one', renewalSeconds: 3600, leaseSeconds: 7200 };
    const { port } = await startService(url, 'billing', { instance });
    const expectRepair = () =>
      eventually(async () =>
        expect(await wire.instance('billing', 'the-one')).toMatchObject({
          status: 'UP',
          port: { number: port },
        }),
      );
    const overwrite = async (changes: object) => {
      const record = await wire.instance('billing', 'the-one');
      await wire.register({ ...record, lastDirtyTimestamp: record.lastDirtyTimestamp + 60_000, ...changes });
    };
    await expectRepair();

    await wire.send('DELETE', 'apps/billing/the-one');
    await expectRepair();
    await overwrite({ status: 'DOWN' });
    await expectRepair();
    await overwrite({ port: { number: await freePort(), enabled: true } });
    await expectRepair();
  });
}
