import { beforeAll, describe, expect, it } from '@jest/globals';
import { startRedis } from '../interop/support/redis.js';
import { eventually } from '../support/eventually.js';
import { aHold } from '../support/holds.js';
import { freePort } from '../support/processes.js';
import { BOTH_WAYS, TODAY } from './support/builds.js';
import { AWKWARD_TEXT, expectSameRecords, registerFleet } from './support/fleet.js';
import { aDocument, type Node, pathOf, recordsOf, register, startNode, write } from './support/nodes.js';

const BACK_ENDS = {
  'as peers': async (ports: number[]) => ({
    'eureka.client.service-url.defaultZone': ports.map((port) => `http://127.0.0.1:${port}/eureka`).join(),
    // A repair would hide a write that was not passed on.
    'rookery.peers.repair-interval-ms': 3_600_000,
  }),
  'on one Redis': async () => ({ 'rookery.redis.url': (await startRedis()).url }),
};

describe.each(Object.entries(BACK_ENDS))('%s', (_, settingsFor) => {
  describe.each(BOTH_WAYS)('a node of $first.name, joined by one of $second.name', ({ first, second }) => {
    let writer: Node;
    let reader: Node;
    let copied: object[];

    beforeAll(async () => {
      const ports = [await freePort(), await freePort()];
      const shared = { ...(await settingsFor(ports)), 'eureka.server.enable-self-preservation': false };
      writer = await startNode(first, {
        ...shared,
        'server.port': ports[0]!,
        'eureka.server.registry-sync-retries': 0,
      });
      await registerFleet(writer.wire);
      reader = await startNode(second, {
        ...shared,
        'server.port': ports[1]!,
        'eureka.server.registry-sync-retries': 10,
      });
      copied = await recordsOf(reader.wire);
    }, 120_000);

    async function expectReaderToHave(records: object[]) {
      const written = await recordsOf(writer.wire);
      if (first === TODAY) expectSameRecords(records, written);
      else expectSameRecords(written, records);
    }
    const expectAgreement = () => eventually(async () => expectReaderToHave(await recordsOf(reader.wire)));

    it('gives it everything before it answers reads', () => expectReaderToHave(copied));

    it('knows it for a Rookery node, and is known for one', async () => {
      const member = { kind: 'rookery', isReachable: true };
      for (const { wire } of [writer, reader])
        await eventually(async () =>
          expect((await wire.json('ext/v1/status')).cluster.members).toMatchObject([member, member]),
        );
    });

    it('passes on each kind of write', async () => {
      const instance = aDocument('search', 'é/2', { metadata: { note: AWKWARD_TEXT } });
      for (const change of [
        () => register(writer.wire, instance),
        () => write(writer.wire, 'PUT', instance, '/status?value=OUT_OF_SERVICE'),
        () => write(writer.wire, 'PUT', instance, '/metadata?colour=blue'),
        () => write(writer.wire, 'DELETE', instance, '/status'),
        () => register(writer.wire, { ...instance, status: 'DOWN', lastDirtyTimestamp: `${Date.now()}` }),
        () => write(writer.wire, 'DELETE', instance),
      ]) {
        await change();
        await expectAgreement();
      }
    });

    it('keeps a suspicion from the released node, whose heartbeat then clears it', async () => {
      const [today, released] = first === TODAY ? [writer, reader] : [reader, writer];
      const [suspect, other] = [aDocument('billing', 'b1'), aDocument('billing', 'b2')];
      const expectStatuses = (...statuses: string[]) =>
        eventually(async () => {
          const records = await Promise.all(
            [today, released].map(({ wire }) => wire.instance('billing', 'b1')),
          );
          expect(records.map(({ status }) => status)).toEqual(statuses);
        });
      for (const instance of [suspect, other]) await register(today.wire, instance);
      (await aHold(today.url, 'b1')).crash();
      await expectStatuses('DOWN', 'UP');
      await write(today.wire, 'PUT', suspect, '/metadata?colour=blue');
      await eventually(async () =>
        expect((await released.wire.instance('billing', 'b1')).metadata).toEqual({
          ...suspect.metadata,
          colour: 'blue',
        }),
      );
      await expectStatuses('DOWN', 'UP');
      await write(released.wire, 'PUT', suspect);
      await expectStatuses('UP', 'UP');
    });

    it('keeps a lease there with the heartbeats that it gets', async () => {
      const leasedFor = (id: string, durationInSecs: number) =>
        aDocument('leases', id, { leaseInfo: { renewalIntervalInSecs: 1, durationInSecs } });
      // The silent one is the clock: when it has expired, the other's lease would have long before.
      const [renewing, silent] = [leasedFor('renewing', 4), leasedFor('silent', 7)];
      for (const instance of [renewing, silent]) await register(writer.wire, instance);
      await expectAgreement();
      await eventually(async () => {
        await write(writer.wire, 'PUT', renewing);
        expect(await reader.wire.statusOf('GET', pathOf(silent))).toBe(404);
      }, 30_000);
      expect(await reader.wire.statusOf('GET', pathOf(renewing))).toBe(200);
      const { cancellations } = await reader.wire.json('ext/v1/recent');
      expect(cancellations).not.toContainEqual(expect.objectContaining({ instanceId: 'renewing' }));
    });
  });
});
