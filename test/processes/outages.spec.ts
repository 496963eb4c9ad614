import { describe, expect, it } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import type { OutageEvent } from '../../apps/registry-server/src/index.js';
import { expectBilling, startBilling } from '../support/billing.js';
import { aReadyNode } from '../support/clusters.js';
import { eventually } from '../support/eventually.js';
import { expectHolders, metricAt } from '../support/holds.js';
import { expectOutages, outageContract } from '../support/outage-contract.js';
import { freePort, runRookery, startRookery } from '../support/processes.js';
import { aServer } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import type { Wire } from '../support/wire.js';

const peersFlag = (urls: string[]) => `--eureka.client.service-url.defaultZone=${urls.join()}`;
const gauge = (wire: Wire, status: string) =>
  metricAt(wire, `rookery_service_instances{service="billing",status="${status}"}`);

async function twoNodes(...flags: string[]) {
  const ports = [await freePort(), await freePort()];
  const peers = peersFlag(ports.map((port) => `http://127.0.0.1:${port}/eureka`));
  const start = (port: number) =>
    aReadyNode([peers, `--server.port=${port}`, '--rookery.data-dir=none', ...flags]);
  const [own, other] = await Promise.all([start(ports[0]!), start(ports[1]!)]);
  const command = (...args: string[]) => runRookery([...args, '--url', other.url]);
  return { own, other, wires: [own.wire, other.wire], command };
}

it("the crash of a service's only instance shows on every node, and so does the service until it is dismissed", async () => {
  const { own, other, wires, command } = await twoNodes();
  const instance = { instanceId: 'b1', renewalSeconds: 4, leaseSeconds: 12 };
  const app = await startBilling({ serviceUrls: [own.url], instance });
  await expectHolders(wires, 1);
  const watch = await startRookery(['watch', 'billing', '--url', other.url]);
  await watch.printed(/added +b1 +UP/);
  await app.stop('SIGKILL');

  for (const { printed, wire } of [own, other]) {
    await printed(
      /WARN +"BILLING" "b1" has lost its connection, but is still listed as UP, as it is the last/,
    );
    await expectBilling(wire, [`${app.port} UP`]);
    expect([await gauge(wire, 'UP'), await gauge(wire, 'SPARED')]).toEqual([0, 1]);
    expect(await metricAt(wire, 'rookery_spared_instances{reason="connection-lost"}')).toBe(1);
  }
  const [status, services, instances] = await Promise.all([
    command('status'),
    command('services'),
    command('instances', 'billing'),
  ]);
  expect(status.stdout).toMatch(
    /Outages +1 spared instance\n[^]*billing +\S+Z +"b1" has lost its connection/,
  );
  expect(services.stdout).toMatch(/billing +0 +1 +1 spared/);
  expect(instances.stdout).toMatch(/b1 +UP\(spared\) .* connection-lost \(last-instance\)/);
  await watch.printed(/changed +b1 +UP\(spared\)/);

  for (const { printed, wire } of [own, other]) {
    await printed(/WARN +"BILLING" has no instance left: its last, "b1", was evicted/);
    expect(await metricAt(wire, 'rookery_service_lost{service="billing"}')).toBe(1);
  }
  expect((await command('services')).stdout).toMatch(/billing +0 +0 +no instance since/);
  expect(await command('instances', 'billing')).toMatchObject({
    code: 3,
    stderr: expect.stringContaining('no instance left'),
  });

  expect(await command('dismiss', 'billing')).toMatchObject({ code: 0, stdout: 'billing is dismissed.\n' });
  await other.printed(/Audit: .* asked to dismiss the lost service "BILLING": 204/);
  await own.printed(/"BILLING" was dismissed/);
  await expectOutages(wires, []);
  expect(await metricAt(own.wire, 'rookery_service_lost{service="billing"}')).toBe(0);
  expect((await command('dismiss', 'orders')).code).toBe(3);
}, 90_000);

it('instances that crash together show on every node, until they are back', async () => {
  const { own, other, wires } = await twoNodes();
  const start = (instanceId: string) => startBilling({ serviceUrls: [own.url], instance: { instanceId } });
  const apps = await Promise.all(['b1', 'b2'].map(start));
  await expectHolders(wires, 2);
  await Promise.all(apps.map((app) => app.stop('SIGKILL')));
  await expectOutages(
    wires,
    apps.map(() => 'BILLING connection-lost many-at-once'),
  );
  await expectBilling(
    other.wire,
    apps.map(({ port }) => `${port} UP`),
  );
  expect(await gauge(other.wire, 'UP')).toBe(0);

  await start('b1');
  await expectOutages(wires, ['BILLING connection-lost many-at-once']);
  for (const { printed } of [own, other]) await printed(/"BILLING" "b1" is no longer in doubt/);
}, 90_000);

it('an instance that fails its check is not put back as healthy', async () => {
  const { url, wire } = await aReadyNode([
    '--rookery.checks.enabled=true',
    '--rookery.checks.allowed-networks=127.0.0.1/32',
    '--rookery.checks.interval-ms=100',
  ]);
  const at = (id: string, number: number) =>
    aRecord('billing', id, { hostName: '127.0.0.1', port: { number, enabled: true } });
  const putBack = async () => {
    await wire.send('PUT', 'apps/billing/b1/status?value=OUT_OF_SERVICE');
    return (await runRookery(['undrain', 'b1', '--url', url])).stdout;
  };
  await wire.register(at('b1', await freePort()));
  await expectOutages([wire], ['BILLING check-failed last-instance']);
  expect(await putBack()).toContain('b1 fails its check, but is still listed as UP');

  await wire.register(at('b2', (await aServer(() => {})).port));
  await eventually(async () => expect((await wire.instance('billing', 'b1')).status).toBe('DOWN'));
  expect(await putBack()).toBe('b1 is DOWN.\n');
});

it('the status names the nodes that are still in self-preservation', async () => {
  const { own, other, command } = await twoNodes(
    '--rookery.self-preservation.min-silent-instances=1',
    '--eureka.client.register-with-eureka=false',
    '--eureka.instance.hostname=localhost',
  );
  await own.wire.register(aRecord('orders', 'silent', { leaseInfo: leaseTerms(1, 600) }));
  await eventually(async () =>
    expect(await other.wire.json('ext/v1/self-preservation')).toMatchObject({
      active: true,
      otherNodes: [{ active: true }],
    }),
  );
  await other.wire.send('DELETE', 'ext/v1/self-preservation');
  const name = `localhost:${new URL(own.url).port}`;
  const [text, json] = await Promise.all([command('status'), command('status', '--json')]);
  expect(text.stdout).toContain(`not active; 1 silent instance is still listed; ACTIVE on "${name}"`);
  expect(JSON.parse(json.stdout).selfPreservation).toMatchObject({
    active: false,
    otherNodes: [{ name, active: true }],
  });
}, 90_000);

it('an app that embeds the registry is told of outages', async () => {
  const { wire, events } = await aRegistry();
  const seen: OutageEvent[] = [];
  events.outages.subscribe((event) => seen.push(event));
  await wire.register(aRecord('billing', 'b1'));
  await wire.send('DELETE', 'apps/billing/b1');
  await expectOutages([wire], ['BILLING cancelled']);
  await wire.register(aRecord('billing', 'b2'));
  await expectOutages([wire], []);
  expect(seen).toMatchObject([
    { type: 'serviceLost', app: 'BILLING', instanceId: 'b1' },
    { type: 'serviceReturned' },
  ]);
});

describe('peers', () => {
  outageContract(async (urls) => peersFlag(urls));
});
