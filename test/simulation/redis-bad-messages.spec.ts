import { expect, it } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import { NEVER } from 'rxjs';
import type { Topic } from '../../apps/registry-server/src/cluster/bulletins.js';
import { aRecord } from '../support/records.js';
import { aRedisWorld } from './redis-world.js';

const BAD_PARTS: Record<string, (message: any) => object> = {
  'a bulletin': () => ({ bulletins: { bad: { version: 1 }, good: { version: 1 } } }),
  'a bulletin that is no object': () => ({ bulletins: { bad: 7, good: { version: 1 } } }),
  'a bulletin that trips its reader': () => ({
    bulletins: { bad: { version: 1, at: 1 }, good: { version: 1 } },
  }),
  'a report of presence': () => ({ presence: { version: 1, at: 'now' } }),
  'a replica': ({ replicas }) => ({ replicas: [7, ...replicas] }),
  "a replica's stamp": ({ replicas }) => ({
    replicas: [{ app: 'A', id: 'x', cancelledAt: '8999999999999999-z' }, ...replicas],
  }),
  'a renewal': ({ renewals }) => ({ renewals: [7, ...renewals] }),
  'a want': () => ({ wants: [7] }),
  'a lease': () => ({ leases: [7] }),
};

/** Each message of the first node's reaches the second as `change` makes it, or not at all. */
async function twoNodes() {
  const { nodes, redis, runFor } = aRedisWorld(0);
  const [sender, reader] = [nodes[0]!, nodes[1]!];
  for (const node of [sender, reader]) node.start(() => {});
  const heard: string[] = [];
  const topic = (name: string, read: Topic['read']) => ({
    name,
    version: 1,
    repeatMs: 1000,
    changes: NEVER,
    isEmpty: () => true,
    write: () => ({}),
    read,
  });
  reader.bulletins.add(
    topic('bad', (bulletin) => {
      throw bulletin.int('at') ? new TypeError('tripped') : bulletin.wrong('at', 'present');
    }),
  );
  reader.bulletins.add(topic('good', () => heard.push('good')));
  await runFor(12_000);
  const intercept = (change: (message: any) => object | undefined) => {
    redis.onStream = (text) => {
      const message = JSON.parse(text);
      return message.name === sender.name ? (JSON.stringify(change(message)) ?? 'lost') : text;
    };
  };
  return { sender, reader, heard, intercept, runFor };
}

it.each(Object.entries(BAD_PARTS))(
  '%s in the message that shows a gap does not cost its repair',
  async (_name, bad) => {
    const { sender, reader, intercept, runFor } = await twoNodes();
    intercept(() => undefined);
    sender.registry.register(aRecord('a', 'missed'));
    await runFor(1000);
    expect(reader.registry.instances.size).toBe(0);
    intercept((message) => ({ ...message, ...bad(message) }));
    await runFor(1000);
    expect(reader.registry.instances.size).toBe(1);
  },
);

it.each(Object.entries(BAD_PARTS))(
  '%s in each message costs no write, heartbeat or topic',
  async (_name, bad) => {
    const { sender, reader, heard, intercept, runFor } = await twoNodes();
    intercept((message) => ({ ...message, bulletins: { good: { version: 1 } }, ...bad(message) }));
    let renewals = 0;
    reader.registry.renewals.subscribe(() => renewals++);
    sender.registry.register(aRecord('a', '1', { leaseInfo: leaseTerms(1, 3) }));
    for (let second = 0; second < 5; second++) {
      await runFor(500);
      sender.registry.renew({ app: 'A', id: '1' });
      await runFor(500);
    }
    expect([reader.registry.instances.size, renewals]).toEqual([1, 5]);
    expect(heard).toContain('good');
    expect(reader.warnings).toEqual([expect.stringMatching(/^Passed over a part of a message from /)]);
  },
);

it('a message whose clock is refused does not hide the gap before it', async () => {
  const { sender, reader, intercept, runFor } = await twoNodes();
  intercept((message) => ({ ...message, clock: `8999999999999999-${sender.registry.hlc.node}` }));
  sender.registry.register(aRecord('a', 'missed'));
  await runFor(1000);
  intercept((message) => message);
  await runFor(1000);
  expect(reader.registry.instances.size).toBe(1);
});
