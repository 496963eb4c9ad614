// The simulation of the same name shows when a node opens. This shows that real sockets and resolvers let it.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { expect, it } from '@jest/globals';
import { onCleanup } from '../support/cleanup.js';
import { ready } from '../support/clusters.js';
import { aServer } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';

const PEERS = 'eureka.client.service-url.defaultZone';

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

it.each([
  ['a peer', async () => ({ [PEERS]: [await aHungPeer()] })],
  ['DNS', behindHungDns],
])('a node opens with a copy that may be partial, while %s hangs', async (_name, settings) => {
  const { wire } = await aRegistry(await settings());
  await ready(wire);
  expect((await wire.json('ext/v1/status')).cluster.problem).toMatch(/may be partial/);
});

it('neither keeps a node from copying a peer that answers', async () => {
  const peer = await aRegistry();
  await peer.wire.register(aRecord('a', '1'));
  const { wire } = await aRegistry({
    'eureka.server.registry-sync-retries': 3600,
    [PEERS]: [await aHungPeer(), peer.url],
    ...(await behindHungDns()),
  });
  await ready(wire);
  expect(await wire.instances()).toHaveLength(1);
});
