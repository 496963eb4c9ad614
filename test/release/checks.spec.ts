// Checks, and the static instances that they were made for.
import { beforeAll, describe, expect, it } from '@jest/globals';
import { temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { freePort } from '../support/processes.js';
import { aServer } from '../support/proxy.js';
import { type Build, bothWays, TODAY } from './support/builds.js';
import { aMixedCluster, expectListed, type MixedCluster, onEachBackEnd } from './support/clusters.js';
import { releasesWith } from './support/features.js';
import { aDocument, recordsOf, register, startNode, write } from './support/nodes.js';
import { remembered } from './support/remembered.js';

const FAILED = { status: 'DOWN', suspicion: 'check-failed' };

const checksOf = (network: string) => ({
  'rookery.checks.enabled': true,
  'rookery.checks.allowed-networks': network,
  'rookery.checks.interval-ms': 200,
});

describe.each(onEachBackEnd(releasesWith('checks')))(
  'nodes of $release.name and today, $backEnd,',
  ({ release, backEnd }) => {
    /** Only this build's node may check that address, so the other can learn of it from a bulletin alone. */
    const addressOf = (build: Build) => (build === TODAY ? '127.0.0.2' : '127.0.0.3');
    let cluster: MixedCluster;

    beforeAll(async () => {
      cluster = await aMixedCluster(release, backEnd, (build) => ({
        ...checksOf(`${addressOf(build)}/32`),
        'rookery.checks.method': 'http',
        [`rookery.static.listed-by-${build.name}.addresses`]: '127.0.0.1:5432',
        [`rookery.static.listed-by-${build.name}.check`]: 'none',
      }));
    }, 120_000);

    it.each(bothWays([release]))('both list what the checks of $first.name find', async ({ first }) => {
      let health = 503;
      const { origin } = await aServer(
        ({ url }, response) => response.writeHead(url === '/health' ? health : 200).end(),
        addressOf(first),
      );
      const checked = aDocument(`checked-by-${first.name}`, 'checked', {
        healthCheckUrl: `${origin}/health`,
      });
      const { wire } = cluster.nodeOf(first);
      // The last instance of an app is never suspect.
      await register(wire, { ...checked, instanceId: 'spare', healthCheckUrl: `${origin}/spare` });
      await register(wire, checked);
      await expectListed(cluster.nodes, checked, FAILED);
      health = 200;
      await expectListed(cluster.nodes, checked, { status: 'UP' });
    });

    it.each(bothWays([release]))(
      'both list the static instance of $first.name, with its mark',
      async ({ first }) => {
        const app = `listed-by-${first.name}`;
        for (const { wire } of cluster.nodes)
          await eventually(async () =>
            expect(await wire.instances(app)).toMatchObject([
              { status: 'UP', metadata: { 'rookery.static': 'true' } },
            ]),
          );
      },
    );
  },
);

describe("today's node", () => {
  let settings: Record<string, string | number | boolean>;

  beforeAll(async () => {
    const answering = (status: number) =>
      aServer(({ url }, response) => response.writeHead(url === '/ready' ? status : 404).end());
    const [well, ill, locked] = [await answering(200), await answering(503), await answering(401)];
    const at = (...ports: number[]) => ports.map((port) => `127.0.0.1:${port}`).join();
    const closed = await freePort();
    settings = {
      ...checksOf('127.0.0.1/32'),
      'rookery.static.by-http.addresses': at(well.port, ill.port, locked.port),
      'rookery.static.by-http.health-check-path': '/ready',
      'rookery.static.by-tcp.addresses': at(well.port, ill.port, closed),
      'rookery.static.by-tcp.metadata.zone': 'east',
      'rookery.static.unchecked.addresses': `${at(well.port)},https://127.0.0.1:${closed}`,
      'rookery.static.unchecked.check': 'none',
    };
  });

  const recordsAfterChecks = remembered(async (build: Build) => {
    const { wire } = await startNode(build, settings);
    return eventually(async () => {
      const records = (await recordsOf(wire)).map(({ lastDirtyTimestamp, ...record }) => record);
      const down = records.filter(({ status }) => status === 'DOWN').map(({ app }) => app as string);
      expect(down.sort()).toEqual(['BY-HTTP', 'BY-TCP']);
      return records;
    });
  });

  it.each(releasesWith('static instances'))(
    'lists and checks static instances as that of $name',
    async (release) => {
      expect(await recordsAfterChecks(TODAY)).toMatchObject(await recordsAfterChecks(release));
    },
  );

  it.each(releasesWith('static instances'))(
    'knows the static instances in a data folder of $name, keeps their overrides, and drops one that is no longer listed',
    async (release) => {
      const onDisk = { 'server.port': await freePort(), 'rookery.data-dir': await temporaryFolder() };
      const listing = (addresses: string) => ({ ...onDisk, 'rookery.static.db.addresses': addresses });
      const released = await startNode(release, listing('127.0.0.1:5432,127.0.0.1:5433'));
      const kept = aDocument('db', '127.0.0.1:db:5432');
      await eventually(() => write(released.wire, 'PUT', kept, '/status?value=OUT_OF_SERVICE'));
      await released.stop();
      const { wire } = await startNode(TODAY, listing('127.0.0.1:5432'));
      await eventually(async () =>
        expect(await recordsOf(wire)).toMatchObject([
          { instanceId: kept.instanceId, status: 'OUT_OF_SERVICE' },
        ]),
      );
    },
  );
});
