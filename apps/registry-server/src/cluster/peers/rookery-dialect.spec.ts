import { expect, it } from '@jest/globals';
import { parseJson, type RegistryTransport } from '@rookery/protocol';
import { nodeParts } from '../../../../../test/simulation/node-parts.js';
import { FakeClock } from '../../../../../test/support/fake-clock.js';
import { aRecord } from '../../../../../test/support/records.js';
import { encodeMessage } from '../../registry/replica-codec.js';
import { BadParts, BadPartsLog } from '../bad-parts.js';
import { Outbox } from '../outbox.js';
import { RookeryDialect } from './rookery-dialect.js';

function aNode(name: string, isOpen = false) {
  const parts = nodeParts(name, new FakeClock());
  if (isOpen) parts.copy.noteOpened();
  return parts;
}

/** `own` has greeted a peer that is starting, and `answerer` gets all that follows. */
function misrouted(own: ReturnType<typeof aNode>, answerer: typeof own) {
  const transport: RegistryTransport = {
    send: async ({ body = '' }, read) =>
      read({
        status: 200,
        body: encodeMessage(answerer.endpoint.answer(parseJson(body), new BadParts())),
      }),
  };
  const outbox = new Outbox(own.registry, 10, () => {});
  return new RookeryDialect(
    transport,
    own.registry,
    own.endpoint.digest,
    outbox,
    new BadPartsLog('peer', { warn() {} }, new FakeClock()),
    aNode('peer').endpoint.greet(),
  );
}

it('does not count a write as sent if it came back to this node', async () => {
  const own = aNode('own', true);
  const pending = { key: { app: 'A', id: '1' }, wasReported: true };
  await expect(misrouted(own, own).sendChanges([pending])).rejects.toThrow(/came back/);
});

it("does not take another starting node's part of the registry for the peer's", async () => {
  await expect(misrouted(aNode('own'), aNode('other')).copy(undefined)).rejects.toThrow(/Another node/);
  await expect(misrouted(aNode('own'), aNode('other')).copyUnexpired()).rejects.toThrow(/Another node/);
});

it('takes a copy from any node that is whole', async () => {
  const [own, other] = [aNode('own'), aNode('other', true)];
  other.registry.register(aRecord('a', '1'));
  await misrouted(own, other).copy(undefined);
  expect(own.registry.instances.size).toBe(1);
});
