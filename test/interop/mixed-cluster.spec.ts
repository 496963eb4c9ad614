import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as pace } from 'node:timers/promises';
import { expect, it } from '@jest/globals';
import { basicAuthorization, leaseTerms } from '@rookery/protocol';
import { onCleanup, temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { aHold } from '../support/holds.js';
import { startService } from '../support/nest-apps.js';
import { freePort, serveRookery } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { Wire } from '../support/wire.js';
import { startSpringClient } from './support/clients.js';
import { asFlags, BUILD_TIMEOUT_MS, type SpringProperties, startSpring } from './support/spring.js';

const WAIT_MS = 40_000;

/** Two nodes that may each be either server, from the same file and flags. */
async function aPair() {
  const ports = [await freePort(), await freePort()];
  const urls = ports.map((port) => `http://admin:secret@127.0.0.1:${port}/eureka/`);
  const file = join(await temporaryFolder(), 'application.yml');
  await writeFile(
    file,
    `server.address: 127.0.0.1
spring:
  application.name: registry
  security.user: {name: admin, password: secret}
eureka:
  instance: {hostname: 127.0.0.1, ip-address: 127.0.0.1, instance-id: 'registry:\${server.port}'}
  client:
    service-url.defaultZone: ${urls.join()}
    registry-fetch-interval-seconds: 1
  server:
    my-url: http://admin:secret@127.0.0.1:\${server.port}/eureka/
    use-read-only-response-cache: false
    registry-sync-retry-wait-ms: 500
    peer-node-read-timeout-ms: 5000
`,
  );
  const wires = ports.map(
    (port) =>
      new Wire(`http://127.0.0.1:${port}/eureka`, { authorization: basicAuthorization('admin', 'secret') }),
  );
  const flagsOf = (node: number) => ({
    'spring.config.location': `file:${file}`,
    'server.port': ports[node]!,
  });
  const startEureka = async (node: number, more: SpringProperties = {}) => {
    const program = await startSpring('secured-eureka-server', { ...flagsOf(node), ...more });
    await program.printed(/Started Eureka Server/, 120_000);
    return program;
  };
  const startRookery = async (node: number, more: SpringProperties = {}) => {
    const program = await serveRookery(asFlags({ ...flagsOf(node), ...more }));
    await eventually(() => wires[node]!.json('/actuator/health/readiness'));
    return program;
  };
  return { urls, wires: wires as [Wire, Wire], startEureka, startRookery };
}

async function expectAllActionsToCross(from: Wire, to: Wire, app: string) {
  const path = `apps/${app}/${app}`;
  const expectThere = (expected: object) =>
    eventually(async () => expect(await to.instance(app, app)).toMatchObject(expected), WAIT_MS);
  await from.register(aRecord(app, app, { metadata: { a_b: 'é' } }));
  await expectThere({ status: 'UP', metadata: { a_b: 'é' }, lastDirtyTimestamp: 1000 });

  const renewedAt = async () => (await to.instance(app, app)).leaseInfo.lastRenewalTimestamp;
  const before = await renewedAt();
  await from.send('PUT', path);
  await eventually(async () => expect(await renewedAt()).toBeGreaterThan(before), WAIT_MS);

  await from.send('PUT', `${path}/status?value=OUT_OF_SERVICE`);
  await expectThere({ status: 'OUT_OF_SERVICE', overriddenStatus: 'OUT_OF_SERVICE' });
  await from.send('DELETE', `${path}/status?value=UP`);
  await expectThere({ status: 'UP', overriddenStatus: 'UNKNOWN' });

  // What only one side has, or has a newer version of, is mended by the answer to a heartbeat.
  const unforwarded = new Wire(to.url, {
    authorization: basicAuthorization('admin', 'secret'),
    'x-netflix-discovery-replication': 'true',
  });
  await unforwarded.send('DELETE', path);
  await from.send('PUT', path);
  await expectThere({ status: 'UP' });
  await unforwarded.register(aRecord(app, app, { lastDirtyTimestamp: 2000 }));
  await from.send('PUT', path);
  await eventually(
    async () => expect((await from.instance(app, app)).lastDirtyTimestamp).toBe(2000),
    WAIT_MS,
  );

  await from.send('DELETE', path);
  await eventually(async () => expect(await to.statusOf('GET', path)).toBe(404), WAIT_MS);
}

it(
  'two Eureka nodes are replaced one at a time, each action crossing both ways meanwhile, while a Spring client keeps resolving',
  async () => {
    const { urls, wires, startEureka, startRookery } = await aPair();
    const lasting = { leaseInfo: leaseTerms(30, 3600) };

    // Eureka starts from Rookery, to begin with.
    const seed = await startRookery(0);
    await wires[0].register(aRecord('early', 'one', lasting));
    const second = await startEureka(1);
    expect(await wires[1].instances('early')).toHaveLength(1);
    await seed.stop();

    const orders = await startService('', 'orders', { serviceUrls: urls });
    const [first, spring] = await Promise.all([startEureka(0), startSpringClient(urls.join(), 'shop')]);
    await eventually(async () => expect(await spring.resolve('orders')).toHaveLength(1), WAIT_MS);
    await eventually(
      async () => expect(await orders.discovery.getInstances('shop')).toHaveLength(1),
      WAIT_MS,
    );
    for (const wire of wires)
      await eventually(async () => expect(await wire.instances('orders')).toHaveLength(1), WAIT_MS);
    await wires[1].register(aRecord('drained', 'drained', lasting));
    await wires[1].send('PUT', 'apps/drained/drained/status?value=OUT_OF_SERVICE');

    const found: number[] = [];
    let isWatching = true;
    const watching = (async () => {
      while (isWatching && found.length < 5000) {
        found.push(
          (await spring.resolve('orders')).length,
          (await orders.discovery.getInstances('shop')).length,
        );
        await pace(100);
      }
    })();
    const stopWatching = () => ((isWatching = false), watching);
    onCleanup(stopWatching);

    await first.stop();
    await startRookery(0, { 'rookery.static.db.addresses': '127.0.0.1:5432' });
    expect(await wires[0].instances('drained')).toMatchObject([
      { status: 'OUT_OF_SERVICE', overriddenStatus: 'OUT_OF_SERVICE' },
    ]);
    await Promise.all([
      expectAllActionsToCross(wires[0], wires[1], 'to-eureka'),
      expectAllActionsToCross(wires[1], wires[0], 'to-rookery'),
    ]);
    expect((await wires[1].send('GET', 'status')).text).toMatch(/<available-replicas>http/);

    const expectStaticAtEureka = (status: string) =>
      eventually(async () => expect(await wires[1].instances('db')).toMatchObject([{ status }]), WAIT_MS);
    await expectStaticAtEureka('UP');
    await wires[0].send('PUT', 'ext/v1/drains?service=db&force=true');
    await expectStaticAtEureka('OUT_OF_SERVICE');
    await wires[0].send('DELETE', 'ext/v1/drains?service=db');
    await expectStaticAtEureka('UP');
    await eventually(async () => expect(await spring.resolve('db')).toMatchObject([{ port: 5432 }]), WAIT_MS);

    // Eureka sends an edited record back whole, and passes on whatever its own clients claim.
    const mark = { 'rookery.static': 'true' };
    await wires[1].send('PUT', 'apps/db/127.0.0.1:db:5432/metadata?role=primary');
    await eventually(async () => {
      const { metadata } = await wires[0].instance('db', '127.0.0.1:db:5432');
      expect(metadata).toEqual({ ...mark, role: 'primary' });
    }, WAIT_MS);
    await wires[1].register(aRecord('claiming', 'one', { metadata: mark }));
    expect((await eventually(() => wires[0].instance('claiming', 'one'), WAIT_MS)).metadata).toEqual({});

    await second.stop();
    await startRookery(1);
    await wires[0].register(aRecord('late', 'one', lasting));
    await eventually(async () => expect(await spring.resolve('late')).toHaveLength(1), WAIT_MS);
    await eventually(async () => expect(await wires[1].state()).toEqual(await wires[0].state()));
    expect(await wires[1].instances('drained')).toMatchObject([{ status: 'OUT_OF_SERVICE' }]);

    await stopWatching();
    expect(new Set(found)).toEqual(new Set([1]));
  },
  BUILD_TIMEOUT_MS,
);

it(
  'an Eureka node that starts from a listing with a suspect in it is not left with that instance DOWN',
  async () => {
    const { wires, startEureka, startRookery } = await aPair();
    const statusAt = (wire: Wire, status: string) =>
      eventually(async () => expect((await wire.instance('billing', 'b1')).status).toBe(status), WAIT_MS);
    const rookery = await startRookery(0);
    for (const id of ['b1', 'b2'])
      await wires[0].register(aRecord('billing', id, { leaseInfo: leaseTerms(600, 3600) }));
    // What waits to be sent to the peer would mend its copy by chance.
    const first = await startEureka(1);
    await statusAt(wires[1], 'UP');
    (await aHold(rookery.url, 'b1', 'p1', { authorization: basicAuthorization('admin', 'secret') })).crash();
    await statusAt(wires[0], 'DOWN');
    await statusAt(wires[1], 'UP');

    await first.stop();
    // By default it copies only what is UP.
    await startEureka(1, { 'eureka.client.filter-only-up-instances': false });
    await statusAt(wires[1], 'DOWN');
    await wires[0].send('PUT', 'apps/billing/b1');
    for (const wire of wires) await statusAt(wire, 'UP');
  },
  BUILD_TIMEOUT_MS,
);
