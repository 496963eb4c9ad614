import { describe, expect, it } from '@jest/globals';
import { expectBilling, followBilling, startBilling } from '../support/billing.js';
import { eventually } from '../support/eventually.js';
import { expectHolders } from '../support/holds.js';
import { startService } from '../support/nest-apps.js';
import { freePort } from '../support/processes.js';
import { aProxy } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';

describe('on Rookery', () => {
  it.each(['SIGTERM', 'SIGKILL'] as const)(
    'of two processes with one id that are apart, the newer gets %s and the older takes the record back',
    async (signal) => {
      const { url, wire } = await aRegistry();
      const instance = { instanceId: 'the-one' };
      const older = await startBilling({ serviceUrls: [url], instance });
      const newer = await startBilling({ serviceUrls: [(await aProxy(url)).url], instance });
      await expectHolders([wire], 2);
      const seen = followBilling(wire);
      await newer.stop(signal);
      await expectBilling(wire, [`${older.port} UP`]);
      expect((await seen()).filter((state) => !state.endsWith(' UP'))).toEqual([]);
    },
  );

  it.each([true, false])(
    'two processes that renew one id for longer than a lease do not take turns, with presence %s',
    async (presence) => {
      const { url, wire, events } = await aRegistry();
      const instance = { instanceId: 'the-one', renewalSeconds: 1, leaseSeconds: 2 };
      const older = await startService(url, 'billing', { instance, presence });
      await expectBilling(wire, [`${older.port} UP`]);
      const newer = await startService(url, 'billing', { instance, presence });
      await expectBilling(wire, [`${newer.port} UP`]);
      const heard: string[] = [];
      for (const type of ['renewed', 'cancelled', 'registered'] as const)
        events[type].subscribe(() => heard.push(type));
      await eventually(() => expect(heard.length).toBeGreaterThan(9));
      expect(new Set(heard)).toEqual(new Set(['renewed']));
    },
  );

  it("drops a DOWN that follows a cancel, as older Spring clients send, but takes the instance's next start", async () => {
    const { wire } = await aRegistry();
    await wire.register(aRecord('billing', 'b1', { lastDirtyTimestamp: 1 }));
    await wire.send('DELETE', 'apps/billing/b1');
    await wire.register(aRecord('billing', 'b1', { status: 'DOWN', lastDirtyTimestamp: 2 }));
    expect(await wire.instances()).toEqual([]);
    await wire.register(aRecord('billing', 'b1', { status: 'STARTING', lastDirtyTimestamp: 3 }));
    await wire.register(aRecord('billing', 'b1', { status: 'DOWN', lastDirtyTimestamp: 4 }));
    expect(await wire.instances()).toMatchObject([{ status: 'DOWN' }]);
  });

  it('takes an app that deregisters and at once registers again as DOWN', async () => {
    const { url, wire } = await aRegistry();
    const { registration, port } = await startService(url, 'billing');
    await registration.setStatus('DOWN');
    await registration.deregister();
    await registration.register();
    await expectBilling(wire, [`${port} DOWN`], 0);
  });

  it('takes an app that registers again after a cancel whose answer was lost', async () => {
    const { url, wire } = await aRegistry();
    const proxy = await aProxy(url);
    const { registration, port } = await startService(proxy.url, 'billing');
    await expectBilling(wire, [`${port} UP`]);
    proxy.intercept = ({ method, url: path = '', headers }, response) => {
      if (method !== 'DELETE' || !path.includes('/apps/')) return false;
      const options = { headers: headers as Record<string, string> };
      void wire.send(method, path, options).then(() => response.writeHead(504).end());
      return true;
    };
    await expect(registration.deregister()).rejects.toThrow(/504/);
    proxy.intercept = undefined;
    await registration.register();
    await expectBilling(wire, [`${port} UP`], 0);
    await expectHolders([wire], 1);
  });

  it('keeps the OUT_OF_SERVICE that one of two processes chooses', async () => {
    const { url, wire } = await aRegistry();
    const instance = { port: await freePort() };
    const apps = [
      await startService(url, 'billing', { instance }),
      await startService(url, 'billing', { instance }),
    ];
    await expectHolders([wire], 2);
    for (const status of ['OUT_OF_SERVICE', 'UP', 'OUT_OF_SERVICE', 'UP', 'OUT_OF_SERVICE'] as const) {
      await apps[0]!.registration.setStatus(status);
      await expectBilling(wire, [`${instance.port} ${status}`], 0);
    }
  });

  it("leaves an operator's override alone", async () => {
    const { url, wire, events } = await aRegistry();
    const { port } = await startService(url, 'billing', { instance: { instanceId: 'b1' } });
    await expectBilling(wire, [`${port} UP`]);
    const heard: string[] = [];
    for (const type of ['renewed', 'registered'] as const) events[type].subscribe(() => heard.push(type));
    await wire.send('PUT', 'apps/billing/b1/status?value=DOWN');
    await eventually(() => expect(heard.length).toBeGreaterThan(1));
    expect(heard).not.toContain('registered');
    await expectBilling(wire, [`${port} DOWN`], 0);
  });
});
