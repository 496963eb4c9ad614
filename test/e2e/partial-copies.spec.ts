import { describe, expect, it as itAlone } from '@jest/globals';
import { ready } from '../support/clusters.js';
import { aDnsServer } from '../support/dns-server.js';
import { eventually } from '../support/eventually.js';
import { startService } from '../support/nest-apps.js';
import { freePort, serveRookery } from '../support/processes.js';
import { aProxy } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { sideBySide } from '../support/side-by-side.js';
import { JSON_HEADERS, Wire } from '../support/wire.js';

const it = sideBySide();

const PEERS = 'eureka.client.service-url.defaultZone';
const RETRIES = 'eureka.server.registry-sync-retries';
const WAIT_WHEN_EMPTY = 'rookery.wait-when-empty-ms';

const problemOf = async (wire: Wire) => (await wire.json('ext/v1/status')).cluster.problem ?? 'none';

async function aPeerWithAnInstance() {
  const peer = await aRegistry();
  await peer.wire.register(aRecord('a', '1'));
  return peer;
}

/** The peer greets, and all else is answered with 504 until `intercept` is unset. */
async function aFailingCopy() {
  const proxy = await aProxy((await aPeerWithAnInstance()).url);
  proxy.intercept = ({ method }, response) => method === 'POST' && Boolean(response.writeHead(504).end());
  return proxy;
}

async function behindAnUnknownName(port: number) {
  const records: Record<string, string[]> = {};
  const settings = {
    'rookery.peers.dns-url': `http://peers.test:${port}/eureka`,
    'rookery.peers.dns-servers': [await aDnsServer(records)],
  };
  return { settings, publish: (...addresses: string[]) => (records['peers.test'] = addresses) };
}

describe('a starting node stays closed', () => {
  it('while it cannot look its peers up', async () => {
    const { settings, publish } = await behindAnUnknownName((await aPeerWithAnInstance()).port);
    const { wire } = await aRegistry({ ...settings, [RETRIES]: 3600 });
    await eventually(async () => expect(await problemOf(wire)).toMatch(/cannot be listed/));
    expect(await wire.statusOf('GET', 'apps')).toBe(503);
    publish('127.0.0.1');
    await ready(wire);
    expect(await wire.instances()).toHaveLength(1);
  });

  // The peer must answer the greeting within the timeout, which other tests' starts could prevent.
  itAlone('past its timeout while a peer is open, but its copy fails', async () => {
    const timeoutSeconds = 4;
    const proxy = await aFailingCopy();
    const { wire } = await aRegistry({ [PEERS]: [proxy.url], [RETRIES]: timeoutSeconds });
    await eventually(async () =>
      expect((await wire.json('ext/v1/status')).uptimeSeconds).toBeGreaterThan(timeoutSeconds + 1),
    );
    expect(await wire.statusOf('GET', 'apps')).toBe(503);
    proxy.intercept = undefined;
    await ready(wire);
    expect(await wire.instances()).toHaveLength(1);
  });

  it('while it is empty and told to wait, also with no peer but itself, or none', async () => {
    const port = await freePort();
    const ownPeer = { 'server.port': port, [PEERS]: [`http://127.0.0.1:${port}/eureka`] };
    const waiting = await Promise.all(
      [{}, ownPeer].map((settings) => aRegistry({ ...settings, [WAIT_WHEN_EMPTY]: 3_600_000 })),
    );
    await ready((await aRegistry({ [WAIT_WHEN_EMPTY]: 300 })).wire);
    for (const { wire } of waiting) expect(await wire.statusOf('GET', 'apps')).toBe(503);
  });
});

it("Spring's wait-time-in-ms-when-sync-empty alone keeps no empty node closed, with a peer or without", async () => {
  const peers = [(await aRegistry()).url, `http://127.0.0.1:${await freePort()}/eureka`];
  for (const settings of [{}, ...peers.map((url) => ({ [PEERS]: [url], [RETRIES]: 0 }))]) {
    const { wire } = await aRegistry({
      ...settings,
      'eureka.server.wait-time-in-ms-when-sync-empty': 300_000,
    });
    await ready(wire);
    expect(await wire.instances()).toEqual([]);
  }
});

describe('a node that gives up', () => {
  it('says that its copy may be partial, as does one that copies from it, until it has a whole one', async () => {
    const proxy = await aFailingCopy();
    const first = await serveRookery([`--${PEERS}=${proxy.url}`, `--${RETRIES}=0`]);
    await first.printed(/opens with what it has. That may be partial/);
    const second = await aRegistry({ [PEERS]: [first.url, proxy.url], [RETRIES]: 0 });
    const wires = [new Wire(first.url), second.wire];
    for (const wire of wires) {
      await ready(wire);
      expect(await problemOf(wire)).toMatch(/may be partial/);
      expect((await wire.json('/actuator/health')).components.cluster).toEqual({ status: 'DOWN' });
    }

    proxy.intercept = undefined;
    await first.printed(/now has the whole registry/);
    for (const wire of wires) {
      await eventually(async () => expect(await problemOf(wire)).toBe('none'));
      expect(await wire.instances()).toHaveLength(1);
    }
  });

  it('opens though its name has no address until a node is ready, and then merges with the others', async () => {
    const port = await freePort();
    const { settings, publish } = await behindAnUnknownName(port);
    const addresses = ['127.0.0.1', '127.0.0.2'];
    const nodes = await Promise.all(
      addresses.map((address) =>
        aRegistry({ ...settings, 'server.address': address, 'server.port': port, [RETRIES]: 0 }),
      ),
    );
    for (const [index, { wire }] of nodes.entries()) {
      await ready(wire);
      await wire.register(aRecord('a', `${index}`));
      expect(await problemOf(wire)).toMatch(/may be partial/);
    }
    publish(...addresses);
    for (const { wire } of nodes) {
      await eventually(async () => expect(await problemOf(wire)).toBe('none'));
      expect(await wire.instances()).toHaveLength(2);
    }
  });
});

describe('a node that has opened with a partial copy', () => {
  async function aPartialNode() {
    const proxy = await aFailingCopy();
    const node = await aRegistry({ [PEERS]: [proxy.url], [RETRIES]: 0 });
    await ready(node.wire);
    return { ...node, proxy };
  }

  it('marks its reads, and refuses those of a client that has a copy, until it is whole', async () => {
    const { wire, proxy } = await aPartialNode();
    const answerTo = async (method: string, path: string, headers = {}) => {
      const reply = await wire.send(method, path, { headers });
      return [reply.status, reply.headers['x-rookery-partial']];
    };
    const answers = () =>
      Promise.all([
        answerTo('GET', 'apps'),
        answerTo('GET', 'apps/unknown'),
        answerTo('HEAD', 'ext/v1/watch'),
        answerTo('GET', 'apps/delta'),
        answerTo('HEAD', 'ext/v1/watch?service=a', { 'last-event-id': 'elsewhere:1' }),
      ]);
    expect(await answers()).toEqual([200, 404, 200, 503, 503].map((status) => [status, 'true']));
    proxy.intercept = undefined;
    await eventually(async () =>
      expect(await answers()).toEqual([200, 404, 200, 200, 200].map((status) => [status, undefined])),
    );
  });

  for (const [name, hadStream, options] of [
    ['streams', true, {}],
    ['polls', true, { streaming: false, fetchIntervalMs: 100 }],
    ['polled until it came here', false, { fetchIntervalMs: 100 }],
  ] as const) {
    it(`takes no instance from a client that ${name}, though they share a lease`, async () => {
      const [partial, whole] = await Promise.all([aPartialNode(), aRegistry()]);
      for (const id of ['shared', 'missed']) await whole.wire.register(aRecord('b', id));
      const exchange = (wire: Wire, message: object) =>
        wire.send('POST', 'ext/v1/peer', {
          headers: JSON_HEADERS,
          body: JSON.stringify({ clock: '0000000000000001-test', ...message }),
        });
      const { text } = await exchange(whole.wire, { holdings: [['B', 'shared', 0, 0]] });
      await exchange(partial.wire, { replicas: JSON.parse(text).replicas });
      await partial.wire.register(aRecord('b', 'new'));

      const route = await aProxy(whole.url);
      route.intercept = ({ url }, response) =>
        !hadStream && url!.includes('/watch') && Boolean(response.writeHead(404).end());
      const { discovery } = await startService(route.url, 'caller', { register: false, ...options });
      const ids = async () => (await discovery.getInstances('b')).map(({ instanceId }) => instanceId).sort();
      expect(await ids()).toEqual(['missed', 'shared']);
      Object.assign(route, { targetUrl: partial.url, intercept: undefined }).server.closeAllConnections();
      await eventually(async () => expect(await ids()).toContain('new'));
      expect(await ids()).toEqual(['missed', 'new', 'shared']);
    });
  }
});
