import { setImmediate as settle } from 'node:timers/promises';
import { describe, expect, it } from '@jest/globals';
import { type InstanceStatus, RegistryError, type RegistryTransport } from '@rookery/protocol';
import { FakeClock } from '../../../../../test/support/fake-clock.js';
import { aRecord } from '../../../../../test/support/records.js';
import { Presence } from '../../presence/presence.js';
import { TICK_MS } from '../../registry/lease-clock.js';
import { Registry } from '../../registry/registry.js';
import { encodeMessage } from '../../registry/replica-codec.js';
import { BadParts } from '../bad-parts.js';
import { PeerEndpoint } from './peer-endpoint.js';
import { PeerLink } from './peer-link.js';
import { readRequest } from './peer-messages.js';

type Answer = (path: string, body: any) => { status: number; body: string };

function aNode(name: string) {
  const clock = new FakeClock();
  const registry = new Registry(clock, name);
  const presence = new Presence(registry, { enabled: true, graceMs: 1000 });
  return { clock, registry, presence, endpoint: new PeerEndpoint(registry, presence, () => true) };
}

async function aLinkTo(answer: Answer, queueCapacity = 100) {
  const node = aNode('own');
  const transport: RegistryTransport = {
    send: async ({ path, body }, read) => read(answer(path, body && JSON.parse(body))),
  };
  const log = { info() {}, warn() {} };
  const link = new PeerLink('peer', transport, { ...node, log, queueCapacity, repairIntervalMs: Infinity });
  await link.introduce();
  const pass = async (ms: number) => {
    for (let passed = 0; passed < ms; passed += TICK_MS) {
      node.clock.advance(TICK_MS);
      link.tick(false);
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
      body: encodeMessage(peer.endpoint.answer(body && readRequest(body, new BadParts()))),
    };
  });
  return { ...own, peer: peer.registry };
}

it.each([
  ['a bulletin', (request: any) => 'bulletins' in request],
  ['a write', (request: any) => request.replicas.some(({ id }: any) => id === 'refused')],
])('a peer that keeps refusing %s gets each other write at once', async (_name, refuses) => {
  const { registry, endpoint, link, peer, pass } = await aLinkToRookery(refuses);
  endpoint.bulletins.topics.push({ name: 'topic', version: 1, repeatMs: 1000, write: () => ({}), read() {} });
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
