import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { expect, it } from '@jest/globals';
import { onCleanup } from '../support/cleanup.js';
import { ready } from '../support/clusters.js';
import { aServer } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';

const PEERS = 'eureka.client.service-url.defaultZone';
const PATIENCE_MS = 3000;
const SLACK_MS = 1200;

const aHungPeer = async () => `${(await aServer(() => {})).origin}/eureka`;

async function behindHungDns() {
  const socket = createSocket('udp4').bind(0, '127.0.0.1');
  await once(socket, 'listening');
  onCleanup(() => socket.close());
  return {
    'rookery.peers.dns-url': 'http://peers.test:8761/eureka',
    'rookery.peers.dns-servers': [`127.0.0.1:${socket.address().port}`],
  };
}

async function timeToOpen(settings: Parameters<typeof aRegistry>[0]) {
  const { wire } = await aRegistry(settings);
  const startedAt = performance.now();
  await ready(wire);
  return { wire, ms: performance.now() - startedAt };
}

it.each([
  ['a peer', async () => ({ [PEERS]: [await aHungPeer()] })],
  ['DNS', behindHungDns],
])('a node opens after its 3 s, with a copy that may be partial, while %s hangs', async (_name, settings) => {
  const { wire, ms } = await timeToOpen(await settings());
  expect(Math.abs(ms - PATIENCE_MS)).toBeLessThan(SLACK_MS);
  expect((await wire.json('ext/v1/status')).cluster.problem).toMatch(/may be partial/);
});

it('neither keeps a node from copying a peer that answers', async () => {
  const peer = await aRegistry();
  await peer.wire.register(aRecord('a', '1'));
  const { wire, ms } = await timeToOpen({
    [PEERS]: [await aHungPeer(), peer.url],
    ...(await behindHungDns()),
  });
  expect(ms).toBeLessThan(1000 + SLACK_MS);
  expect(await wire.instances()).toHaveLength(1);
});
