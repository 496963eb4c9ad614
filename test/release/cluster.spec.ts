import { beforeAll, describe, expect, it } from '@jest/globals';
import { startRedis } from '../interop/support/redis.js';
import { eventually } from '../support/eventually.js';
import { freePort } from '../support/processes.js';
import { BOTH_WAYS, RELEASES, TODAY } from './support/builds.js';
import { BACK_ENDS, expectToKnowEachOther } from './support/clusters.js';
import { AWKWARD_TEXT, expectSameRecords, registerFleet } from './support/fleet.js';
import { aDocument, type Node, pathOf, recordsOf, register, startNode, write } from './support/nodes.js';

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

    it('knows it for a Rookery node, and is known for one', () => expectToKnowEachOther([writer, reader]));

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

describe.each(RELEASES)('a node of $name passes over', (release) => {
  const [kept, cancelled] = [aDocument('orders', 'kept'), aDocument('orders', 'cancelled')];
  const expectOnlyKept = ({ wire }: Node) =>
    eventually(async () => expect(await recordsOf(wire)).toMatchObject([{ instanceId: 'kept' }]));

  it("a peer's word that its copy is partial", async () => {
    const peers = 'eureka.client.service-url.defaultZone';
    const today = await startNode(TODAY, {
      [peers]: `http://127.0.0.1:${await freePort()}/eureka`,
      'eureka.server.registry-sync-retries': 0,
    });
    await register(today.wire, kept);
    expect(await today.wire.json('ext/v1/peer')).toMatchObject({ isPartial: true });
    await expectOnlyKept(await startNode(release, { [peers]: today.url }));
  }, 120_000);

  it('the markers in Redis and the word that it is refilled, also after a loss', async () => {
    const redis = await startRedis();
    const settings = { 'rookery.redis.url': redis.url };
    const [today, released] = await Promise.all([startNode(TODAY, settings), startNode(release, settings)]);
    await register(released.wire, kept);
    await expectOnlyKept(today);

    await redis.cli('del', '{rookery}:v1:records');
    await eventually(async () => {
      const epoch = await redis.cli('get', '{rookery}:v1:epoch');
      expect(await redis.records()).toHaveLength(1);
      expect(await redis.cli('hget', '{rookery}:v1:records', 'kept')).toContain(epoch);
      expect(await redis.cli('xrange', '{rookery}:v1:stream', '-', '+')).toContain(`"refilled":"${epoch}"`);
    });
    await register(today.wire, cancelled);
    await eventually(() => released.wire.instance('orders', 'cancelled'));
    await write(released.wire, 'DELETE', cancelled);
    await expectOnlyKept(today);
    expect(await redis.cli('zscore', '{rookery}:v1:cancelled', 'kept')).toBe('inf');
    await expectOnlyKept(await startNode(release, settings));
  }, 120_000);
});

describe.each(RELEASES)('beside a node of $name on one Redis', (release) => {
  it("today's joins its self-preservation", async () => {
    const settings = { 'rookery.redis.url': (await startRedis()).url };
    const expectPreservation = ({ wire }: Node) =>
      eventually(async () =>
        expect((await wire.json('ext/v1/status')).selfPreservation).toMatchObject({
          active: true,
          silentInstances: 6,
        }),
      );
    const released = await startNode(release, settings);
    const leaseInfo = { renewalIntervalInSecs: 1, durationInSecs: 3 };
    for (const id of ['1', '2', '3', '4', '5', '6'])
      await register(released.wire, aDocument('silent', id, { leaseInfo }));
    await expectPreservation(released);
    await expectPreservation(await startNode(TODAY, settings));
  }, 120_000);
});
