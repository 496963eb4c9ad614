import { expect, it } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import type { RegistrySettings } from '../../apps/registry-server/src/index.js';
import { converged, ready } from './clusters.js';
import { eventually } from './eventually.js';
import { aHold, expectLosses } from './holds.js';
import { startService } from './nest-apps.js';
import { freePort } from './processes.js';
import { aProxy, aServer } from './proxy.js';
import { aRecord } from './records.js';
import { aRegistry } from './registry.js';
import type { Test } from './side-by-side.js';

/** What every back end of the cluster must do. `settingsFor` gives the settings that join the nodes at these URLs. */
export function clusterContract(settingsFor: (urls: string[]) => Promise<RegistrySettings>, test: Test = it) {
  async function aCluster(running = 3, settings: RegistrySettings = {}) {
    const ports = [await freePort(), await freePort(), await freePort()];
    const shared = await settingsFor(ports.map((port) => `http://127.0.0.1:${port}/eureka`));
    const start = async (index: number) => {
      const node = await aRegistry({
        ...shared,
        ...settings,
        'server.port': ports[index],
        // The first nodes must not wait for one that starts later, and that one must not give up on a busy machine.
        'eureka.server.registry-sync-retries': index < running ? 0 : 3600,
      });
      await ready(node.wire);
      return node;
    };
    const nodes = await Promise.all(ports.slice(0, running).map((_, index) => start(index)));
    const wires = nodes.map(({ wire }) => wire);
    const expectAllToList = (...lines: RegExp[]) =>
      eventually(async () =>
        expect(await converged(wires)).toEqual(lines.map((line) => expect.stringMatching(line))),
      );
    return { nodes, wires, start, expectAllToList };
  }

  test('shows each kind of write, made on any node, on all', async () => {
    const { wires, expectAllToList } = await aCluster();
    await wires[0]!.register(aRecord('a', 'é/1'));
    await expectAllToList(/^A é\/1 UP UNKNOWN/);
    const path = `apps/a/${encodeURIComponent('é/1')}`;
    await wires[1]!.send('PUT', `${path}/status?value=OUT_OF_SERVICE`);
    await expectAllToList(/OUT_OF_SERVICE OUT_OF_SERVICE/);
    await wires[2]!.send('PUT', `${path}/metadata?k=v`);
    await expectAllToList(/OUT_OF_SERVICE OUT_OF_SERVICE .*"k":"v"/);
    await wires[0]!.send('DELETE', `${path}/status`);
    await expectAllToList(/ UP UNKNOWN .*"k":"v"/);
    await wires[1]!.send('DELETE', path);
    await expectAllToList();
  });

  async function aHeldPair(settings: RegistrySettings = {}) {
    const cluster = await aCluster(3, settings);
    for (const id of ['b1', 'b2']) await cluster.wires[0]!.register(aRecord('billing', id));
    await cluster.expectAllToList(/b1 UP/, /b2 UP/);
    return { ...cluster, urls: cluster.nodes.map(({ url }) => url) as [string, string, string] };
  }

  test('lists a crash on all, also once the node that saw it has stopped, until the holder is back at any node', async () => {
    const { nodes, wires, urls, expectAllToList } = await aHeldPair({ 'rookery.presence.grace-ms': 500 });
    (await aHold(urls[0], 'b1')).crash();
    await expectAllToList(/b1 DOWN .*connection-lost/, /b2 UP/);
    const back = await aHold(urls[2], 'b1');
    await expectAllToList(/b1 UP/, /b2 UP/);

    back.crash();
    await expectAllToList(/b1 DOWN/, /b2 UP/);
    await nodes[2]!.close();
    wires.pop();
    // What a stopped node said is believed for 3.5 s, so the suspicion must last for longer than that.
    const uptime = async (): Promise<number> => (await wires[0]!.json('ext/v1/status')).uptimeSeconds;
    const stoppedAt = await uptime();
    await eventually(async () => expect(await uptime()).toBeGreaterThan(stoppedAt + 4));
    await expectAllToList(/b1 DOWN .*connection-lost/, /b2 UP/);
    await aHold(urls[1], 'b1');
    await expectAllToList(/b1 UP/, /b2 UP/);
  });

  test('lists on all what fails the check of one node, until it passes', async () => {
    const { wires, expectAllToList } = await aCluster(3, {
      'rookery.checks.enabled': true,
      'rookery.checks.allowed-networks': ['127.0.0.1'],
      'rookery.checks.method': 'http',
      'rookery.checks.interval-ms': 100,
    });
    let [sick, passes] = ['', 0];
    const { origin } = await aServer(({ url }, response) => {
      passes += 1;
      response.writeHead(url === sick ? 503 : 200).end();
    });
    for (const id of ['b1', 'b2'])
      await wires[0]!.register(aRecord('billing', id, { healthCheckUrl: `${origin}/${id}` }));
    await eventually(() => expect(passes).toBeGreaterThan(20));
    sick = '/b1';
    await expectAllToList(/b1 DOWN .*check-failed/, /b2 UP/);
    sick = '';
    await expectAllToList(/b1 UP/, /b2 UP/);
  });

  test('gives a drain to all, and to a node that joins, which can end it', async () => {
    const { wires, start, expectAllToList } = await aCluster(2);
    await wires[0]!.send('PUT', 'ext/v1/drains?service=billing&force=true');
    wires.push((await start(2)).wire);
    for (const wire of wires)
      await eventually(async () => expect((await wire.json('ext/v1/drains')).drains).toHaveLength(1));
    await wires[1]!.register(aRecord('billing', 'b1'));
    await expectAllToList(/b1 OUT_OF_SERVICE/);
    await wires[2]!.send('DELETE', 'ext/v1/drains?service=billing');
    await expectAllToList(/b1 UP/);
  });

  test('gives a traffic rule to all and to a node that joins, and names a caller that another node has seen', async () => {
    const { wires, start } = await aCluster(2);
    await wires[1]!.send('GET', 'apps', { headers: { 'user-agent': 'a-script' } });
    await wires[0]!.send('PUT', 'ext/v1/traffic/billing', { body: '{"warmUpSeconds":5}' });
    const { version } = await wires[0]!.json('ext/v1/traffic/billing');
    wires.push((await start(2)).wire);
    for (const wire of wires)
      await eventually(async () =>
        expect(await wire.json('ext/v1/traffic/billing')).toMatchObject({
          version,
          ignoredBy: expect.arrayContaining([expect.objectContaining({ name: 'a-script' })]),
        }),
      );
    const headers = { 'if-match': `"${version}"` };
    expect(await wires[2]!.statusOf('DELETE', 'ext/v1/traffic/billing', { headers })).toBe(200);
    for (const wire of wires)
      await eventually(async () => expect(await wire.json('ext/v1/traffic')).toEqual({ rules: [] }));
  });

  // This test runs alone, as other tests' starts could delay a node's answer past the wait for it.
  it('keeps an instance while any node has a holder of it, and tells the last that it is the last', async () => {
    const { wires, urls } = await aHeldPair();
    const [crashing, staying] = [await aHold(urls[0], 'b1', 'p1'), await aHold(urls[1], 'b1', 'p2')];
    crashing.crash();
    await expectLosses(wires[0]!, 'returned', 1);
    await staying.reached('vacated');

    await aHold(urls[0], 'b1', 'p3');
    const release = async (holder: string) =>
      JSON.parse((await wires[2]!.send('DELETE', `ext/v1/holders/billing/b1/${holder}`)).text);
    await eventually(async () => expect(await release('p3')).toEqual({ isShared: true }));
    await eventually(async () => expect(await release('p2')).toEqual({ isShared: false }));
  });

  test('settles writes that race on different nodes, keeping the newest record and the override', async () => {
    const { wires, expectAllToList } = await aCluster();
    await wires[0]!.register(aRecord('a', '1'));
    await expectAllToList(/UP/);
    await Promise.all([
      wires[0]!.register(aRecord('a', '1', { lastDirtyTimestamp: 3000, metadata: { v: 'newest' } })),
      wires[1]!.register(aRecord('a', '1', { lastDirtyTimestamp: 2000, metadata: { v: 'older' } })),
      wires[2]!.send('PUT', 'apps/a/1/status?value=DOWN'),
    ]);
    await expectAllToList(/DOWN DOWN .*newest/);
  });

  test('gives a node that joins everything, and nothing that has left', async () => {
    const { wires, start, expectAllToList } = await aCluster(2);
    await wires[0]!.register(aRecord('a', 'starting', { status: 'STARTING' }));
    await wires[0]!.register(aRecord('a', 'expired', { leaseInfo: leaseTerms(1, 1) }));
    await wires[1]!.register(aRecord('a', 'drained'));
    await wires[1]!.send('PUT', 'apps/a/drained/status?value=OUT_OF_SERVICE');
    await wires[1]!.register(aRecord('a', 'cancelled'));
    await wires[1]!.send('DELETE', 'apps/a/cancelled');
    await expectAllToList(/drained OUT_OF_SERVICE/, /starting STARTING/);
    const state = await (await start(2)).wire.state();
    expect(state.filter((line) => !line.includes('expired'))).toEqual(await wires[0]!.state());
  });

  // This test runs alone, as other tests' starts could delay a heartbeat past the short lease.
  it('neither evicts a client that sends each request to another node, nor makes it register again', async () => {
    const { nodes, wires } = await aCluster();
    const balancer = await aProxy(nodes[0]!.url);
    balancer.intercept = () => void (balancer.targetUrl = nodes[balancer.requests.length % 3]!.url);
    await startService(balancer.url, 'roaming', { fetchRegistry: false, instance: { leaseSeconds: 3 } });
    const count = (method: string) =>
      balancer.requests.filter((request) => request.startsWith(method)).length;
    await eventually(() => expect(count('PUT')).toBeGreaterThanOrEqual(5));
    expect(count('POST')).toBe(1);
    for (const wire of wires) expect((await wire.json('ext/v1/recent')).cancellations).toEqual([]);
  });

  test('pushes a write on one node to a client of another, and lists the nodes', async () => {
    const { nodes, wires } = await aCluster();
    const { discovery } = await startService(nodes[2]!.url, 'caller', {
      register: false,
      fetchIntervalMs: 3_600_000,
    });
    await discovery.getInstances('a');
    await wires[0]!.register(aRecord('a', '1'));
    await eventually(async () => expect(await discovery.getInstances('a')).toHaveLength(1));
    await eventually(async () => {
      const { members, problem } = (await wires[0]!.json('ext/v1/status')).cluster;
      expect({ problem, reachable: members.filter(({ isReachable }) => isReachable).length }).toEqual({
        reachable: 3,
      });
    });
  });
}
