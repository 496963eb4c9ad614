import { beforeAll, describe, expect, it } from '@jest/globals';
import { temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { freePort } from '../support/processes.js';
import type { Wire } from '../support/wire.js';
import { bothWays, TODAY } from './support/builds.js';
import { aMixedCluster, BACK_ENDS, onEachBackEnd } from './support/clusters.js';
import { beginDrain, drainsOf, endDrain } from './support/drains.js';
import { releasesWith, releasesWithout } from './support/features.js';
import { AWKWARD_TEXT } from './support/fleet.js';
import { aDocument, type Node, recordsOf, register, startNode, write } from './support/nodes.js';

const OUT = 'OUT_OF_SERVICE';
const CANARIES = { service: 'search', zone: 'west', metadata: 'version=3' };

const aCanary = (id: string) => aDocument('search', id, { metadata: { zone: 'west', version: '3' } });
const inNorth = (id: string) => aDocument('search', id, { metadata: { zone: 'north' } });

/** A drain has the name of the credential that began it. */
const OPERATOR = {
  settings: {
    'rookery.auth.users.operator.token': 'a-long-token',
    'rookery.auth.users.operator.roles': 'read,register,operate',
  },
  headers: { authorization: 'Bearer a-long-token' },
};

function expectStatuses(wire: Wire, statuses: Record<string, string>) {
  return eventually(async () => {
    const records = await recordsOf(wire);
    expect(Object.fromEntries(records.map(({ instanceId, status }) => [instanceId, status]))).toMatchObject(
      statuses,
    );
  });
}

/** One drain with every term, one of an auto-scaling group, and one that has ended. Returns those in force. */
async function drainGroups(wire: Wire) {
  const takenOut = aCanary('taken-out');
  for (const instance of [
    aCanary('canary'),
    takenOut,
    inNorth('north'),
    aDocument('search', 'scaled', { asgName: 'old' }),
  ])
    await register(wire, instance);
  await write(wire, 'PUT', takenOut, `/status?value=${OUT}`);
  await beginDrain(wire, { ...CANARIES, reason: AWKWARD_TEXT, expiresInSeconds: '7200' });
  expect(await wire.statusOf('PUT', 'asg/old/status?value=DISABLED')).toBe(200);
  await beginDrain(wire, 'zone=north');
  await endDrain(wire, 'zone=north');
  const drains = await drainsOf(wire);
  expect(drains).toMatchObject([{ reason: AWKWARD_TEXT, hoursLeft: 2 }, { group: { asg: 'old' } }]);
  return drains;
}

/** A listing shows neither whether a drain binds newcomers, nor which overrides are its own to lift. */
async function expectDrainsToBind(wire: Wire, drains: Record<string, unknown>[]) {
  await eventually(async () => expect(await drainsOf(wire)).toMatchObject(drains));
  for (const instance of [aCanary('newcomer'), inNorth('northern-newcomer')]) await register(wire, instance);
  await expectStatuses(wire, {
    canary: OUT,
    newcomer: OUT,
    scaled: OUT,
    north: 'UP',
    'northern-newcomer': 'UP',
  });
  await endDrain(wire, CANARIES);
  await expectStatuses(wire, { canary: 'UP', newcomer: 'UP', scaled: OUT, 'taken-out': OUT });
}

describe('the drains on disk', () => {
  const CASES = releasesWith('drains').flatMap((release) => [
    { first: release, second: TODAY, signal: 'SIGKILL' as const },
    { first: TODAY, second: release, signal: 'SIGTERM' as const },
  ]);

  it.each(CASES)('of $first.name bind on $second.name, after $signal', async ({ first, second, signal }) => {
    const settings = {
      ...OPERATOR.settings,
      'server.port': await freePort(),
      'rookery.data-dir': await temporaryFolder(),
    };
    const writer = await startNode(first, settings, OPERATOR.headers);
    const drains = await drainGroups(writer.wire);
    expect(drains[0].by).toBe('operator');
    await writer.stop(signal);
    const { wire } = await startNode(second, settings, OPERATOR.headers);
    // A kill may come before the snapshot that lists it.
    await register(wire, inNorth('north'));
    await expectDrainsToBind(wire, drains);
  });
});

describe.each(Object.entries(BACK_ENDS))('%s', (_, settingsFor) => {
  describe.each(bothWays(releasesWith('drains')))(
    'a node of $first.name, joined by one of $second.name',
    ({ first, second }) => {
      let early: Node;
      let late: Node;
      let drains: any[];

      beforeAll(async () => {
        const ports = [await freePort(), await freePort()];
        const shared = await settingsFor(ports);
        early = await startNode(first, {
          ...shared,
          'server.port': ports[0]!,
          'eureka.server.registry-sync-retries': 0,
        });
        drains = await drainGroups(early.wire);
        late = await startNode(second, {
          ...shared,
          'server.port': ports[1]!,
          'eureka.server.registry-sync-retries': 10,
        });
      }, 120_000);

      it('hands over its drains, and hears that one has ended', async () => {
        await expectDrainsToBind(late.wire, drains);
        await eventually(async () => expect(await drainsOf(early.wire)).toMatchObject([drains[1]]));
        await expectStatuses(early.wire, { canary: 'UP', newcomer: 'UP', scaled: OUT, 'taken-out': OUT });
      });

      it('tells it of a new drain, and of new terms', async () => {
        for (const reason of ['first', 'second']) {
          await beginDrain(early.wire, { zone: 'south', reason });
          await eventually(async () =>
            expect((await drainsOf(late.wire)).filter(({ group }) => group.zone === 'south')).toMatchObject([
              { reason },
            ]),
          );
        }
      });
    },
  );
});

it.each(onEachBackEnd(releasesWith('drains')))(
  'a drain that a node of $release.name ends by its own clock goes on, and can be ended there, $backEnd',
  async ({ release, backEnd }) => {
    const ports = [await freePort(), await freePort()];
    const shared = { ...(await BACK_ENDS[backEnd](ports)), 'eureka.server.registry-sync-retries': 0 };
    const todays = await startNode(TODAY, { ...shared, 'server.port': ports[0]! });
    const released = await startNode(release, { ...shared, 'server.port': ports[1]! });
    await register(released.wire, aCanary('canary'));
    await beginDrain(released.wire, { ...CANARIES, expiresInSeconds: '7200' });
    await eventually(async () => expect(await drainsOf(todays.wire)).toHaveLength(1));

    // This is what a peer whose clock is three hours ahead sends.
    const clock = `${(Date.now() + 3 * 3_600_000) * 1000}-ahead`;
    const exchange = async () => {
      const body = JSON.stringify({ clock, wantsBulletins: true });
      const headers = { 'content-type': 'application/json' };
      return JSON.parse((await released.wire.send('POST', 'ext/v1/peer', { body, headers })).text);
    };
    await eventually(async () => {
      const { drains } = (await exchange()).bulletins.drains;
      expect(drains.map(({ isEnded }: any) => Boolean(isEnded))).toEqual([true, false]);
    });
    for (const { wire } of [todays, released]) {
      expect(await drainsOf(wire)).toMatchObject([{ hoursLeft: 2 }]);
      await expectStatuses(wire, { canary: OUT });
    }
    await endDrain(released.wire, CANARIES);
    await eventually(async () => expect(await drainsOf(todays.wire)).toEqual([]));
    await expectStatuses(todays.wire, { canary: 'UP' });
  },
  120_000,
);

/** An older release remembers the last 200 drains that have ended. */
it.each(releasesWith('drains').flatMap((release) => [0, 201].map((others) => ({ release, others }))))(
  'what $release.name decides after a roll-back holds after the next upgrade, when $others more drains have ended',
  async ({ release, others }) => {
    const settings = { 'server.port': await freePort(), 'rookery.data-dir': await temporaryFolder() };
    const first = await startNode(TODAY, settings);
    for (const instance of [aCanary('canary'), inNorth('north')]) await register(first.wire, instance);
    for (const group of [CANARIES, 'zone=south']) await beginDrain(first.wire, group);
    await first.stop();
    const second = await startNode(release, settings);
    await endDrain(second.wire, CANARIES);
    for (let count = 0; count < others; count++)
      for (const change of [beginDrain, endDrain]) await change(second.wire, 'zone=other');
    await beginDrain(second.wire, 'zone=north');
    await second.stop('SIGKILL');
    const { wire } = await startNode(TODAY, settings);
    expect(await drainsOf(wire)).toMatchObject([{ group: { zone: 'south' } }, { group: { zone: 'north' } }]);
    await expectStatuses(wire, { canary: 'UP', north: OUT });
  },
  120_000,
);

it.each(onEachBackEnd(releasesWithout('drains')))(
  "today's drain holds on a node of $release.name, which knows no drains, $backEnd",
  async ({ release, backEnd }) => {
    const { nodeOf } = await aMixedCluster(release, backEnd);
    const [todays, released] = [nodeOf(TODAY).wire, nodeOf(release).wire];
    await beginDrain(todays, CANARIES);
    await register(released, aCanary('canary'));
    await expectStatuses(released, { canary: OUT });
    await endDrain(todays, CANARIES);
    await expectStatuses(released, { canary: 'UP' });
  },
  120_000,
);
