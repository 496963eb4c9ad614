import { describe, expect, it } from '@jest/globals';
import type { StatusChangedEvent } from '../../apps/registry-server/src/index.js';
import { eventually } from '../support/eventually.js';
import { holdInstance } from '../support/holds.js';
import { runRookery, startRookery } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';

/** Four instances that are up. `bringDown` takes three of them down, each in its own way. */
async function aFleet() {
  const registry = await aRegistry({ 'rookery.presence.grace-ms': 500 });
  const { wire } = registry;
  for (const id of ['crashed', 'fine', 'ill', 'pulled']) await wire.register(aRecord('billing', id));
  const { crash } = await holdInstance(wire, 'billing', 'crashed');
  const bringDown = async () => {
    await crash();
    await wire.register(aRecord('billing', 'ill', { status: 'DOWN' }));
    await wire.send('PUT', 'apps/billing/pulled/status?value=DOWN');
  };
  return { ...registry, bringDown, options: { env: { ROOKERY_URL: registry.url } } };
}

describe('why an instance is down', () => {
  it('is in `rookery instances`, after the columns that it had', async () => {
    const { bringDown, options } = await aFleet();
    await bringDown();
    expect((await runRookery(['instances', 'billing'], options)).stdout.split('\n')).toEqual([
      'INSTANCE  STATUS  OVERRIDE  ADDRESS                ZONE  REASON',
      'crashed   DOWN    -         http://localhost:8080  -     connection-lost',
      'fine      UP      -         http://localhost:8080  -     -',
      'ill       DOWN    -         http://localhost:8080  -     reported',
      'pulled    DOWN    DOWN      http://localhost:8080  -     override',
      '',
    ]);
    expect(JSON.parse((await runRookery(['instances', 'billing', '--json'], options)).stdout)).toMatchObject(
      ['connection-lost', null, 'reported', 'override'].map((downReason) => ({ downReason })),
    );
  });

  it('is in `rookery watch`, as text and as JSON', async () => {
    const { bringDown, options } = await aFleet();
    const text = await startRookery(['watch', 'billing'], options);
    const json = await startRookery(['watch', 'billing', '--json'], options);
    await Promise.all([text.printed(/pulled/), json.printed(/pulled/)]);
    await bringDown();
    await Promise.all([text.printed(/changed +pulled.*\n/), json.printed(/"changed".*pulled.*\n/)]);
    expect(text.stdout.match(/(?<=Z {2}).*/g)?.slice(3)).toEqual([
      'added    pulled  UP  http://localhost:8080',
      'changed  crashed  DOWN  http://localhost:8080  connection-lost',
      'changed  ill  DOWN  http://localhost:8080  reported',
      'changed  pulled  DOWN  http://localhost:8080  override',
    ]);
    const lines = json.stdout.trim().split('\n').slice(3);
    expect(lines.map((line) => JSON.parse(line).instance.downReason)).toEqual([
      null,
      'connection-lost',
      'reported',
      'override',
    ]);
  });

  it('is in `statusChanged`', async () => {
    const { bringDown, events, wire } = await aFleet();
    const heard: StatusChangedEvent[] = [];
    events.statusChanged.subscribe((event) => heard.push(event));
    await bringDown();
    await holdInstance(wire, 'billing', 'crashed');
    await eventually(() =>
      expect(heard.map(({ instance, downReason }) => [instance.instanceId, downReason])).toEqual([
        ['crashed', 'connection-lost'],
        ['ill', 'reported'],
        ['pulled', 'override'],
        ['crashed', undefined],
      ]),
    );
  });

  it('is counted by a gauge, as instances change their reason, return and leave', async () => {
    const { bringDown, wire } = await aFleet();
    const gauge = async () => {
      const { text } = await wire.send('GET', '/metrics');
      const samples = [...text.matchAll(/^rookery_down_instances\{reason="(.+)"\} (.+)$/gm)];
      return samples.map(([, reason, count]) => `${count} ${reason}`).join(', ');
    };
    expect(await gauge()).toBe('0 reported, 0 override, 0 connection-lost, 0 check-failed');
    await bringDown();
    expect(await gauge()).toBe('1 reported, 1 override, 1 connection-lost, 0 check-failed');
    await wire.send('PUT', 'apps/billing/crashed/status?value=DOWN');
    expect(await gauge()).toBe('1 reported, 2 override, 0 connection-lost, 0 check-failed');
    await wire.send('DELETE', 'apps/billing/pulled/status');
    for (const id of ['crashed', 'ill']) await wire.send('DELETE', `apps/billing/${id}`);
    expect(await gauge()).toBe('0 reported, 0 override, 0 connection-lost, 0 check-failed');
  });

  it("is in the dashboard's data, and not among the instance's metadata", async () => {
    const { bringDown, wire } = await aFleet();
    await bringDown();
    const { items } = await wire.json('ext/v1/ui/instances');
    expect(items.map(({ downReason }: { downReason?: string }) => downReason)).toEqual([
      'connection-lost',
      undefined,
      'reported',
      'override',
    ]);
    const { record } = await wire.json('ext/v1/ui/instance?app=billing&id=crashed');
    expect([record.status, record.metadata]).toEqual(['DOWN', { 'management.port': '8080' }]);
  });
});

it("`rookery status` counts the node's holders", async () => {
  const { options } = await aFleet();
  expect((await runRookery(['status'], options)).stdout).toMatch(/^Holders +1$/m);
  expect(JSON.parse((await runRookery(['status', '--json'], options)).stdout)).toMatchObject({ holders: 1 });
});
