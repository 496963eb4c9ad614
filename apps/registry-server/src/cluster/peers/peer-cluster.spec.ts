import { setImmediate as settle } from 'node:timers/promises';
import { expect, it } from '@jest/globals';
import type { RegistryTransport } from '@rookery/protocol';
import { NEVER } from 'rxjs';
import { nodeParts } from '../../../../../test/simulation/node-parts.js';
import { FakeClock } from '../../../../../test/support/fake-clock.js';
import { TICK_MS } from '../../registry/lease-clock.js';
import { encodeMessage } from '../../registry/replica-codec.js';
import { BadParts } from '../bad-parts.js';
import { PeerCluster } from './peer-cluster.js';

/** A node starts beside two open peers. The second gives its bulletins only once `answer` is called. */
function aStartingNode() {
  const clock = new FakeClock();
  const seen: string[] = [];
  let answer!: () => void;
  const answered = new Promise<void>((resolve) => (answer = resolve));
  const aNode = (name: string) => {
    const node = nodeParts(name, clock);
    node.bulletins.add({
      name: 'suspects',
      version: 1,
      changes: NEVER,
      repeatMs: 1000,
      isStandalone: true,
      write: () => ({ name }),
      read: (bulletin) => name === 'own' && seen.push(`heard ${bulletin.text('name')}`),
    });
    return node;
  };
  const peers = ['quick', 'slow'].map((name) => {
    const { copy, endpoint } = aNode(name);
    copy.noteOpened();
    const transport: RegistryTransport = {
      send: async ({ body }, read) => {
        const request = body && JSON.parse(body);
        if (name === 'slow' && request?.suspects) await answered;
        const reply = request ? endpoint.answer(request, new BadParts()) : endpoint.greet();
        return read({ status: 200, body: encodeMessage(reply) });
      },
    };
    return { name, transport };
  });
  const cluster = new PeerCluster(
    {
      refreshIntervalMs: Infinity,
      lookUp: async () => {},
      list: () => peers,
      prepareReload: () => () => {},
      close: async () => {},
    },
    { ...aNode('own'), queueCapacity: 100, repairIntervalMs: Infinity },
  );
  void cluster.join(undefined).then(() => seen.push('opened'));
  const pass = async (ms: number) => {
    for (let passed = 0; passed < ms; passed += TICK_MS) {
      await settle();
      clock.advance(TICK_MS);
      cluster.tick();
    }
    await settle();
    return [...new Set(seen)];
  };
  return { answer, pass };
}

it("a starting node opens only once it has every peer's bulletins, so that it lists no suspect as UP", async () => {
  const { answer, pass } = aStartingNode();
  await pass(500);
  answer();
  expect(await pass(0)).toEqual(['heard quick', 'heard slow', 'opened']);
});

it('a peer that does not give its bulletins holds a starting node up for a second', async () => {
  expect(await aStartingNode().pass(1000)).toEqual(['heard quick', 'opened']);
});
