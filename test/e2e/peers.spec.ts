import { json } from 'node:stream/consumers';
import { describe, expect, it as itAlone } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import type { RegistrySettings } from '../../apps/registry-server/src/index.js';
import { aCertificate } from '../support/certificates.js';
import { temporaryFolder } from '../support/cleanup.js';
import { clusterContract } from '../support/cluster-contract.js';
import { converged, ready } from '../support/clusters.js';
import { aDnsServer } from '../support/dns-server.js';
import { eventually } from '../support/eventually.js';
import { startService } from '../support/nest-apps.js';
import { freePort, serveRookery } from '../support/processes.js';
import { aProxy, aServer } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { sideBySide } from '../support/side-by-side.js';
import { JSON_HEADERS, Wire } from '../support/wire.js';

const it = sideBySide();

const PEERS = 'eureka.client.service-url.defaultZone';
const FOR_EVER = { 'eureka.server.registry-sync-retry-wait-ms': 3_600_000 };
const urlAt = (port: number) => `http://127.0.0.1:${port}/eureka`;

/** Stands in for a Eureka peer, to show what is sent to one. The real one is in the interop suite. */
async function aBatchRecorder() {
  const peer = {
    batches: [] as string[][],
    isStalled: (_actions: string[]) => false,
    isDown: false,
    url: '',
  };
  const { origin } = await aServer(async (request, response) => {
    if (peer.isDown) return void request.socket.destroy();
    if (request.url!.includes('/apps')) return void response.end('{"applications":{}}');
    if (!request.url!.includes('batch')) return void response.writeHead(404).end();
    const { replicationList } = (await json(request)) as {
      replicationList: { action: string; id: string }[];
    };
    const actions = replicationList.map(({ action, id }) => `${action} ${id}`);
    peer.batches.push(actions);
    if (!peer.isStalled(actions))
      response.end(JSON.stringify({ responseList: actions.map(() => ({ statusCode: 200 })) }));
  });
  peer.url = `${origin}/eureka`;
  return peer;
}

describe('a starting node', () => {
  it('takes writes, and answers reads with 503, until it has copied every status and override from a peer', async () => {
    const peer = await aRegistry();
    for (let index = 0; index < 30; index++)
      await peer.wire.register(aRecord('a', `${index}`, { status: index ? 'UP' : 'STARTING' }));
    await peer.wire.send('PUT', 'apps/a/1/status?value=DOWN');
    const proxy = await aProxy(peer.url);
    proxy.intercept = (request) => Boolean(request.socket.destroy());

    const { wire } = await aRegistry({ [PEERS]: [proxy.url], ...FOR_EVER });
    await wire.register(aRecord('b', 'early'));
    const paths = [
      'apps',
      'apps/b',
      'ext/v1/watch',
      '/actuator/health/readiness',
      '/actuator/health/liveness',
    ];
    expect(await Promise.all(paths.map((path) => wire.statusOf('HEAD', path)))).toEqual([
      503, 503, 503, 503, 200,
    ]);

    proxy.intercept = undefined;
    await ready(wire);
    expect((await wire.listing()).hash).toBe('DOWN_1_STARTING_1_UP_29_');
    await wire.send('DELETE', 'apps/a/1/status');
    expect(await converged([wire, peer.wire])).toContainEqual(expect.stringMatching(/^A 1 UP UNKNOWN/));
  });

  it('opens without waiting when it is its only peer, even one that it has no password for, or when all start together', async () => {
    const [lone, ...ports] = [await freePort(), await freePort(), await freePort()];
    const secured = {
      'spring.security.user.password': 'secret',
      'server.port': lone,
      [PEERS]: [`http://localhost:${lone}/eureka/`],
    };
    const settings: RegistrySettings[] = [
      secured,
      ...ports.map((port) => ({ 'server.port': port, [PEERS]: ports.map(urlAt) })),
    ];
    const nodes = await Promise.all(settings.map((own) => aRegistry({ ...own, ...FOR_EVER })));
    for (const { wire } of nodes) expect(await ready(wire)).toEqual({ status: 'UP' });
  });

  it('opens when its peers have proved unreachable, but not while it is empty and told to wait', async () => {
    const settings = { [PEERS]: [urlAt(await freePort())], 'eureka.server.registry-sync-retries': 0 };
    const waiting = await aRegistry({
      ...settings,
      'rookery.wait-when-empty-ms': 3_600_000,
    });
    await ready((await aRegistry({ ...settings, 'rookery.wait-when-empty-ms': 500 })).wire);
    expect(await waiting.wire.statusOf('GET', 'apps')).toBe(503);
  });

  it("drops from its snapshot what a peer that ran on has lost, and keeps the peer's newer record", async () => {
    const peer = await aRegistry();
    const settings = { [PEERS]: [peer.url], 'rookery.data-dir': await temporaryFolder() };
    const node = await aRegistry(settings);
    await node.wire.register(aRecord('a', 'expiring', { leaseInfo: leaseTerms(1, 2) }));
    await node.wire.register(aRecord('a', 'changing'));
    await node.close();
    await peer.wire.register(aRecord('a', 'changing', { status: 'DOWN' }));
    await eventually(async () => expect(await peer.wire.instances()).toHaveLength(1));

    const { wire } = await aRegistry(settings);
    await ready(wire);
    expect(await wire.instances()).toMatchObject([{ instanceId: 'changing', status: 'DOWN' }]);
  });
});

describe('the cluster contract', () => {
  clusterContract(async (urls) => ({ [PEERS]: urls }), it);
});

describe('peers', () => {
  // Other tests' starts could delay a heartbeat past the short lease.
  itAlone(
    'keep a lease that is renewed on another node, and let a cancelled instance return with an earlier clock',
    async () => {
      const ports = [await freePort(), await freePort()];
      const zones = { 'eureka.client.availability-zones': { eu: ['a', 'b'] }, 'eureka.client.region': 'eu' };
      const byZone = { 'eureka.client.service-url': { a: [urlAt(ports[0]!)], b: [urlAt(ports[1]!)] } };
      const [first, second] = await Promise.all(
        ports.map((port) => aRegistry({ 'server.port': port, ...zones, ...byZone })),
      );
      const renewals: boolean[] = [];
      second!.events.renewed.subscribe(({ replicated }) => renewals.push(replicated));
      await startService(first!.url, 'orders', { instance: { leaseSeconds: 2 } });
      await eventually(() => expect(renewals).toEqual([true, true, true, true]));
      expect((await second!.wire.json('ext/v1/recent')).cancellations).toEqual([]);

      await first!.wire.register(aRecord('a', '1', { lastDirtyTimestamp: 9000 }));
      await first!.wire.send('DELETE', 'apps/a/1');
      await first!.wire.register(aRecord('a', '1', { lastDirtyTimestamp: 5 }));
      await eventually(async () =>
        expect(await second!.wire.instances('a')).toMatchObject([{ lastDirtyTimestamp: 5 }]),
      );
    },
  );

  it('are found behind a DNS name as it changes, over TLS with client certificates and a password', async () => {
    const [port, { cert, key }] = [await freePort(), await aCertificate()];
    const records = { localhost: ['127.0.0.1'] };
    const settings: RegistrySettings = {
      'server.port': port,
      'server.ssl.certificate': cert,
      'server.ssl.certificate-private-key': key,
      'server.ssl.trust-certificate': cert,
      'server.ssl.client-auth': 'need',
      'spring.security.user.password': 'secret',
      'rookery.peers.dns-url': `https://user:secret@localhost:${port}/eureka`,
      'rookery.peers.dns-servers': [await aDnsServer(records)],
      'eureka.server.peer-eureka-nodes-update-interval-ms': 100,
    };
    const first = await aRegistry(settings);
    const second = await aRegistry({ ...settings, 'server.address': '127.0.0.2' });
    const heard: string[] = [];
    second.events.statusChanged.subscribe(({ instance }) => heard.push(instance.status));
    const options = { auth: { username: 'user', password: 'secret' }, tls: { ca: cert, cert, key } };
    const { registration } = await startService(first.url, 'orders', options);
    const copied = new Promise((resolve) => second.events.renewed.subscribe(resolve));
    records.localhost.push('127.0.0.2');
    await copied;
    // The client reads its status back, which a node refuses until it has opened.
    await eventually(() => registration.setStatus('DOWN'));
    await eventually(() => expect(heard).toEqual(['DOWN']));
  });
});

describe("Eureka's batches", () => {
  const QUIET = { 'eureka.client.register-with-eureka': false };

  it('do not hold a change behind heartbeats that a slow peer sits on, nor delay another peer', async () => {
    const [slow, other] = [await aBatchRecorder(), await aRegistry()];
    slow.isStalled = (actions) => actions.includes('Heartbeat 1');
    const { wire } = await aRegistry({ [PEERS]: [slow.url, other.url], ...QUIET });
    await ready(wire);
    await wire.register(aRecord('a', '1'));
    await wire.send('PUT', 'apps/a/1');
    await eventually(() => expect(slow.batches.flat()).toContain('Heartbeat 1'));
    await wire.send('PUT', 'apps/a/1/status?value=DOWN');
    await eventually(() =>
      expect(slow.batches).toEqual([['Register 1'], ['Heartbeat 1'], ['StatusUpdate 1']]),
    );
    await converged([wire, other.wire]);
  });

  it('take the heartbeats that still wait when the node stops', async () => {
    const peer = await aBatchRecorder();
    const node = await aRegistry({ [PEERS]: [peer.url], ...QUIET });
    await ready(node.wire);
    await node.wire.register(aRecord('a', '1'));
    await node.wire.send('PUT', 'apps/a/1');
    await eventually(() => expect(peer.batches.flat()).toContain('Heartbeat 1'));
    await node.wire.send('PUT', 'apps/a/1');
    await node.close();
    expect(peer.batches.flat()).toEqual(['Register 1', 'Heartbeat 1', 'Heartbeat 1']);
  });

  it('do not keep a node from stopping when a peer hangs on one', async () => {
    const peer = await aBatchRecorder();
    peer.isStalled = () => true;
    const server = await serveRookery([`--${PEERS}=${peer.url}`]);
    await new Wire(server.url).register(aRecord('a', '1'));
    await eventually(() => expect(peer.batches).not.toEqual([]));
    expect(await server.stop()).toEqual({ code: 0, signal: null });
  });

  it('merge by instance while a peer is away, keep the order for each, and drop the oldest past their bound', async () => {
    const peer = await aBatchRecorder();
    peer.isDown = true;
    const { wire } = await aRegistry({
      [PEERS]: [peer.url],
      'eureka.server.max-elements-in-peer-replication-pool': 2,
      'eureka.server.registry-sync-retries': 0,
      ...QUIET,
    });
    await wire.register(aRecord('a', 'oldest'));
    for (let round = 0; round < 3; round++) await wire.register(aRecord('a', '1'));
    await wire.send('DELETE', 'apps/a/1');
    await wire.register(aRecord('a', '1'));
    await wire.send('PUT', 'apps/a/1/status?value=DOWN');
    await wire.register(aRecord('a', '2'));
    await wire.send('DELETE', 'apps/a/2');
    peer.isDown = false;
    await eventually(() =>
      expect(peer.batches).toEqual([['Cancel 1', 'Register 1', 'StatusUpdate 1', 'Cancel 2']]),
    );
  });

  it('are answered item by item, and never passed on', async () => {
    const peer = await aBatchRecorder();
    const { wire } = await aRegistry({ [PEERS]: [peer.url], ...QUIET });
    await ready(wire);
    const instanceInfo = {
      instanceId: '1',
      app: 'A',
      hostName: 'localhost',
      ipAddr: '127.0.0.1',
      dataCenterInfo: { name: 'MyOwn' },
      lastDirtyTimestamp: 7,
    };
    const replicationList = [
      { action: 'Register', instanceInfo },
      { action: 'Heartbeat', lastDirtyTimestamp: 6 },
      { action: 'Register', instanceInfo: {} },
      { action: 'Dance' },
      { action: 'Cancel' },
      { action: 'Cancel' },
    ].map((item) => ({ appName: 'A', id: '1', ...item }));
    const { text } = await wire.send('POST', 'peerreplication/batch/', {
      headers: JSON_HEADERS,
      body: JSON.stringify({ replicationList }),
    });
    const conflict = {
      statusCode: 409,
      responseEntity: expect.objectContaining({ lastDirtyTimestamp: '7' }),
    };
    expect(JSON.parse(text).responseList).toEqual([
      { statusCode: 200 },
      conflict,
      ...[400, 400, 200, 404].map((statusCode) => ({ statusCode })),
    ]);

    await wire.register(aRecord('a', 'own'));
    await eventually(() => expect(peer.batches).toEqual([['Register own']]));
    expect((await wire.json('status')).applicationStats['available-replicas']).toBe(`${peer.url}/,`);
  });
});
