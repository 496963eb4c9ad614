import { setImmediate as settle } from 'node:timers/promises';
import { describe, expect, it } from '@jest/globals';
import { type InstanceStatus, RegistryError, type RegistryTransport } from '@rookery/protocol';
import { NEVER } from 'rxjs';
import { nodeParts } from '../../../../../test/simulation/node-parts.js';
import { FakeClock } from '../../../../../test/support/fake-clock.js';
import { aRecord } from '../../../../../test/support/records.js';
import { TICK_MS } from '../../registry/lease-clock.js';
import { encodeMessage } from '../../registry/replica-codec.js';
import { BadParts } from '../bad-parts.js';
import { PeerLink } from './peer-link.js';

type Answer = (path: string, body: any) => { status: number; body: string };

function aNode(name: string) {
  const clock = new FakeClock();
  const parts = nodeParts(name, clock);
  parts.copy.noteOpened();
  return { ...parts, clock };
}

async function aLinkTo(answer: Answer, queueCapacity = 100) {
  const node = aNode('own');
  const transport: RegistryTransport = {
    send: async ({ path, body }, read) => read(answer(path, body && JSON.parse(body))),
  };
  const link = new PeerLink('peer', transport, { ...node, queueCapacity, repairIntervalMs: Infinity });
  await link.handshake();
  const pass = async (ms: number) => {
    for (let passed = 0; passed < ms; passed += TICK_MS) {
      node.clock.advance(TICK_MS);
      link.tick();
      await settle();
    }
  };
  return { ...node, link, pass };
}

async function aLinkToRookery(refuses: (request: any) => boolean = () => false) {
  const peer = aNode('peer');
  const own = await aLinkTo((_, body) => {
    if (body && refuses(body)) throw new RegistryError('answered 400', 400);
    return {
      status: 200,
      body: encodeMessage(body ? peer.endpoint.answer(body, new BadParts()) : peer.endpoint.greet()),
    };
  });
  return { ...own, peer: peer.registry };
}

it.each([
  ['a bulletin', (request: any) => 'bulletins' in request],
  ['a write', (request: any) => request.replicas.some(({ id }: any) => id === 'refused')],
])('a peer that keeps refusing %s gets each other write at once', async (_name, refuses) => {
  const { registry, bulletins, link, peer, pass } = await aLinkToRookery(refuses);
  bulletins.add({ name: 'topic', version: 1, changes: NEVER, repeatMs: 1000, write: () => ({}), read() {} });
  registry.register(aRecord('a', 'refused'));
  await settle();
  expect(link.member.problem).toMatch(/400/);
  for (let index = 0; index < 40; index++) {
    await pass(TICK_MS);
    registry.register(aRecord('b', `${index}`));
    await settle();
    expect(peer.instances.ofApp('B')).toHaveLength(index + 1);
  }
});

it("asks once for the peer's bulletins, and sends a standalone one in a request of its own", async () => {
  const requests: string[] = [];
  const { bulletins, presence, pass } = await aLinkToRookery((request) => {
    requests.push(['presence', 'bulletins', 'wantsBulletins'].filter((key) => request[key]).join());
    return false;
  });
  bulletins.add({ name: 'topic', version: 1, changes: NEVER, repeatMs: 500, write: () => ({}), read() {} });
  await pass(TICK_MS);
  presence.leave({ app: 'A', id: '1', holder: 'p' });
  await pass(500);
  expect(requests).toEqual(['bulletins,wantsBulletins', 'presence', 'bulletins']);
});

it("asks again for the peer's bulletins, with its next repeat, if the peer has refused the request", async () => {
  const asks: boolean[] = [];
  const { bulletins, pass } = await aLinkToRookery(
    (request) => 'bulletins' in request && asks.push(request.wantsBulletins) === 1,
  );
  bulletins.add({ name: 'topic', version: 1, changes: NEVER, repeatMs: 500, write: () => ({}), read() {} });
  await pass(TICK_MS + 1000);
  expect(asks).toEqual([true, true, false]);
});

it('a peer that answers greetings and refuses all else is not shown as reachable, until it takes a write', async () => {
  let isRefusing = true;
  const { registry, link, pass } = await aLinkToRookery(() => isRefusing);
  registry.register(aRecord('a', '1'));
  await pass(TICK_MS);
  expect(link.member.isReachable).toBe(false);
  isRefusing = false;
  registry.register(aRecord('a', '2'));
  await pass(TICK_MS);
  expect(link.member.isReachable).toBe(true);
});

it('a peer that answers greetings and fails all else has not recovered, though no write waits for it', async () => {
  let isFailing = true;
  const { bulletins, link, pass } = await aLinkToRookery(() => {
    if (isFailing) throw new RegistryError('answered 504', 504);
    return false;
  });
  bulletins.add({ name: 'topic', version: 1, changes: NEVER, repeatMs: 500, write: () => ({}), read() {} });
  await pass(TICK_MS);
  await link.handshake();
  expect(link.member.problem).toMatch(/504/);
  isFailing = false;
  await pass(5000);
  expect(link.member.isReachable).toBe(true);
});

describe('a Eureka peer', () => {
  async function aLinkToEureka(queueCapacity?: number) {
    const batches: string[][] = [];
    const own = await aLinkTo((path, body) => {
      if (!body) return { status: path === 'apps/delta' ? 403 : 404, body: '' };
      const items: any[] = body.replicationList;
      batches.push(items.map(({ action, id, status }) => `${action} ${id} ${status ?? ''}`.trim()));
      return { status: 200, body: JSON.stringify({ responseList: items.map(() => ({ statusCode: 200 })) }) };
    }, queueCapacity);
    const report = async (id: string, ...statuses: InstanceStatus[]) => {
      for (const status of statuses) {
        own.registry.register(aRecord('a', id, { status }));
        await settle();
      }
    };
    return { ...own, batches, report };
  }

  it("gets one write for a client's way through DOWN to OUT_OF_SERVICE, half a second after it began", async () => {
    const { batches, report, pass } = await aLinkToEureka();
    await report('1', 'UP');
    expect(batches.splice(0)).toEqual([['Register 1 UP']]);
    await report('1', 'OUT_OF_SERVICE', 'DOWN');
    await pass(250);
    await report('1', 'OUT_OF_SERVICE');
    expect(batches).toEqual([]);
    await pass(250);
    expect(batches).toEqual([['Register 1 OUT_OF_SERVICE']]);
  });

  it('gets a cancel and an override at once, with what waits', async () => {
    const { registry, batches, report } = await aLinkToEureka();
    await report('1', 'UP', 'DOWN');
    registry.cancel({ app: 'A', id: '1' });
    await report('2', 'UP', 'UP');
    registry.setOverride({ app: 'A', id: '2' }, 'DOWN');
    await settle();
    expect(batches.flat()).toEqual([
      'Register 1 UP',
      'Cancel 1',
      'Register 2 UP',
      'Register 2 DOWN',
      'StatusUpdate 2 DOWN',
    ]);
  });

  it('gets what waits when the node leaves, and before the queue would drop it', async () => {
    const { batches, report, link } = await aLinkToEureka(2);
    for (const id of '123') await report(id, 'UP');
    batches.length = 0;
    for (const id of '123') await report(id, 'DOWN');
    await link.flush();
    expect(batches).toEqual([['Register 1 DOWN', 'Register 2 DOWN'], ['Register 3 DOWN']]);
  });
});

it('a Rookery peer gets each registration at once', async () => {
  const { registry, peer } = await aLinkToRookery();
  for (const status of ['UP', 'DOWN'] as const) {
    registry.register(aRecord('a', '1', { status }));
    await settle();
    expect(peer.instances.get('A', '1')?.record.status).toBe(status);
  }
});
