import { expect, it } from '@jest/globals';
import { downReasonOf } from '@rookery/protocol';
import type { OutagesView } from '../../apps/registry-server/src/outages/outage-views.js';
import { startBilling } from './billing.js';
import { aReadyNode } from './clusters.js';
import { eventually } from './eventually.js';
import { expectHolders, metricAt } from './holds.js';
import { freePort } from './processes.js';
import { aServer } from './proxy.js';
import { aRecord } from './records.js';
import type { Wire } from './wire.js';

/** Each spared instance and lost service, as a line. */
export async function outagesAt(wire: Wire): Promise<string[]> {
  const { spared, lostServices } = (await wire.json('ext/v1/outages')) as OutagesView;
  return [
    ...spared.map((one) => `${one.app} ${one.reason} ${one.sparedBecause}`),
    ...lostServices.map((one) => `${one.app} ${one.cause}`),
  ].sort();
}

export function expectOutages(wires: Wire[], lines: string[]) {
  return eventually(async () =>
    expect(await Promise.all(wires.map(outagesAt))).toEqual(wires.map(() => lines)),
  );
}

/** A node that has only just joined Redis, or that a busy machine has paused, draws no conclusion, so it may take two. */
async function crashAt(wire: Wire, appName: string) {
  const count = (outcome: string) => metricAt(wire, `rookery_lost_connections_total{outcome="${outcome}"}`);
  for (let attempt = 1; attempt <= 5 && (await count('suspected')) === 0; attempt++) {
    const app = await startBilling({
      serviceUrls: [wire.url],
      instance: { appName, instanceId: 'crashed', leaseSeconds: 600 },
    });
    await expectHolders([wire], 1);
    await app.stop('SIGKILL');
    await eventually(async () =>
      expect((await count('suspected')) + (await count('inconclusive'))).toBe(attempt),
    );
  }
}

/** What every back end must do for outages. `flagFor` gives the flag that joins the nodes at these URLs. */
export function outageContract(flagFor: (urls: string[]) => Promise<string>) {
  it('suspects, spared instances, lost services and dismissals outlive a rolling restart', async () => {
    const ports = [await freePort(), await freePort(), await freePort()];
    const urls = ports.map((port) => `http://127.0.0.1:${port}/eureka`);
    const flags = [
      await flagFor(urls),
      '--rookery.data-dir=none',
      '--rookery.checks.enabled=true',
      '--rookery.checks.allowed-networks=127.0.0.1/32',
      '--rookery.checks.method=none',
      '--rookery.checks.interval-ms=500',
    ];
    const start = (port: number) => aReadyNode([...flags, `--server.port=${port}`]);
    const nodes = await Promise.all(ports.map(start));
    const wires = nodes.map(({ wire }) => wire);
    const [first] = wires as [Wire];

    const hanging = await aServer(() => {});
    const checked = {
      hostName: '127.0.0.1',
      healthCheckUrl: hanging.origin,
      metadata: { 'rookery.check': 'http' },
    };
    await first.register(aRecord('billing', 'hanging', checked));
    await first.register(aRecord('billing', 'healthy'));
    for (const app of ['lost', 'retired']) {
      await first.register(aRecord(app, 'last'));
      await first.send('DELETE', `apps/${app}/last`);
    }
    await expectOutages(wires, ['LOST cancelled', 'RETIRED cancelled']);
    expect(await wires[1]!.statusOf('DELETE', 'ext/v1/outages/retired')).toBe(204);

    // Each app is at a node of its own, as two losses at one node would point at the network.
    await Promise.all([crashAt(first, 'billing'), crashAt(wires[1]!, 'solo')]);

    const stateAt = async (wire: Wire) => [
      ...(await wire.instances('billing'))
        .map((one) => `${one.instanceId} ${downReasonOf(one) ?? one.status}`)
        .sort(),
      ...(await outagesAt(wire)),
    ];
    const state = [
      'crashed connection-lost',
      'hanging check-failed',
      'healthy UP',
      'LOST cancelled',
      'SOLO connection-lost last-instance',
    ];
    const expectState = async () =>
      expect(await Promise.all(wires.map(stateAt))).toEqual(wires.map(() => state));
    await eventually(expectState, 30_000);

    for (const [at, port] of ports.entries()) {
      await nodes[at]!.stop();
      nodes[at] = await start(port);
      await eventually(expectState);
    }
    // What a stopped node said is believed for 3.5 s, so the state must hold for longer than that.
    const uptime = async () => (await wires[2]!.json('ext/v1/status')).uptimeSeconds;
    await eventually(async () => expect(await uptime()).toBeGreaterThan(4));
    await expectState();
    expect(nodes.flatMap(({ output }) => output.match(/.*is listed as UP again/g) ?? [])).toEqual([]);

    await startBilling({ serviceUrls: urls, instance: { instanceId: 'crashed' } });
    for (const wire of wires)
      await eventually(async () => expect(await stateAt(wire)).toContain('crashed UP'));
  }, 180_000);
}
