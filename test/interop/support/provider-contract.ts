import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { beforeAll, expect, it } from '@jest/globals';
import { DiscoveryEvents, DiscoveryModule, ServiceHttp } from '../../../libs/discovery/src/index.js';
import { startBilling, startBillingWorkers } from '../../support/billing.js';
import { temporaryFolder } from '../../support/cleanup.js';
import { eventually } from '../../support/eventually.js';
import { serverOptions, startCaller, TRANSPORTS, Worker } from '../../support/microservices.js';
import { createApp, moduleOf } from '../../support/nest-apps.js';
import { freePort, type Program } from '../../support/processes.js';
import { expectFound, providersOf, type ProviderSpec, startOn, warningsOf } from '../../support/providers.js';
import { steadyCalls } from '../../support/steady-calls.js';
import { BUILD_TIMEOUT_MS } from './spring.js';

const SLOW_MS = 180_000;
const SHORT_LEASE = { renewalSeconds: 1, leaseSeconds: 4 };

export interface Backend {
  /** An empty registry on this port, once it serves. */
  start(port: number): Promise<Program>;
  spec(port: number): ProviderSpec;
}

/** What an app can count on, whatever its provider. */
export function providerContract(backend: Backend) {
  let port: number;
  let registry: Program;
  let provider: ProviderSpec[];

  beforeAll(async () => {
    port = await freePort();
    provider = [backend.spec(port)];
    registry = await backend.start(port);
  }, BUILD_TIMEOUT_MS);

  const aCaller = (options = {}) => startOn(provider, 'caller', { register: false, ...options });
  const aBilling = () => startBilling({ provider, instance: SHORT_LEASE }, { HOOKS: 'on' });
  const callsTo = (programs: { child: { pid?: number } }[], methods?: string[]) =>
    steadyCalls(undefined, programs, methods, { provider: providersOf(provider), instance: SHORT_LEASE });

  it('an app is found in any letter case, as it described itself, is called by name, and leaves', async () => {
    const caller = await aCaller();
    expect(await caller.discovery.getInstances('stock')).toEqual([]);
    const instance = { instanceId: 'stock:é 1', zone: 'east', metadata: { build_tag: 'a&b <é>' } };
    const stock = await startOn(provider, 'Stock', { instance });
    await expectFound(caller, 'STOCK', [stock]);
    expect(await caller.discovery.getInstances('stock')).toEqual([
      {
        ...instance,
        serviceId: 'stock',
        host: '127.0.0.1',
        port: stock.port,
        secure: false,
        uri: `http://127.0.0.1:${stock.port}`,
        status: 'UP',
        metadata: { ...instance.metadata, zone: 'east' },
      },
    ]);
    await eventually(async () => expect(await caller.discovery.getServices()).toEqual(['stock']));
    const reply = await caller.app.get(ServiceHttp).fetch('http://stock/hello');
    expect(await reply.text()).toBe(`Hello from Nest on ${stock.port}`);

    await stock.app.close();
    await expectFound(caller, 'stock', []);
    await eventually(async () => expect(await caller.discovery.getServices()).toEqual([]));
    expect([stock, caller].flatMap(warningsOf)).toEqual([]);
  });

  it("a hybrid app's microservices are called by name", async () => {
    const on = (options = {}) =>
      DiscoveryModule.forRoot({ provider: providersOf(provider), drainMs: 0, ...options });
    const { app } = await createApp(
      moduleOf({ imports: [on({ instance: { appName: 'worker' } })], controllers: [Worker] }),
    );
    for (const transport of TRANSPORTS) app.connectMicroservice(serverOptions(transport));
    await app.startAllMicroservices();
    await app.listen(0, '127.0.0.1');
    const callers = await Promise.all(
      TRANSPORTS.map((transport) => startCaller(transport, [on({ register: false })])),
    );
    for (const { run } of callers) expect(await eventually(run)).toBe('worker');
    await app.close();
    for (const { run } of callers) await eventually(() => expect(run()).rejects.toThrow('has no instance'));
  });

  it('an instance in a lane gets only the calls in that lane, even with the id of an ordinary one', async () => {
    const start = (lane?: string) => startOn(provider, 'Till', { instance: { instanceId: 'till-1', lane } });
    const [caller, ordinary, copy] = [await aCaller(), await start(), await start('refunds')];
    const portFor = async (lane?: string) =>
      Number(
        (await (await caller.app.get(ServiceHttp).fetch('http://till/hello', { lane })).text())
          .split(' ')
          .at(-1),
      );
    await eventually(async () => expect(await portFor('refunds')).toBe(copy.port));
    await expectFound(caller, 'till', [ordinary]);
    for (let calls = 0; calls < 20; calls++)
      expect([await portFor(), await portFor('other'), await portFor('refunds')]).toEqual([
        ordinary.port,
        ordinary.port,
        copy.port,
      ]);

    await copy.app.close();
    await eventually(async () => expect(await portFor('refunds')).toBe(ordinary.port));
  });

  it('health, status, metadata and leaving while it runs all reach callers', async () => {
    let isHealthy = false;
    const [caller, app] = [await aCaller(), await startOn(provider, 'moody', { health: () => isHealthy })];
    const { registration } = app;
    let listedAs: string | undefined;
    app.app.get(DiscoveryEvents).registryStatusChanges.subscribe(({ next }) => (listedAs = next));
    const expectListed = async (status: string) => {
      await eventually(() => expect(listedAs).toBe(status));
      await expectFound(caller, 'moody', status === 'UP' ? [app] : []);
    };
    await expectListed('DOWN');
    isHealthy = true;
    await registration.refresh();
    await expectListed('UP');
    for (const status of ['OUT_OF_SERVICE', 'UP', 'STARTING', 'UP'] as const) {
      await registration.setStatus(status);
      await expectListed(status);
    }
    await registration.updateMetadata({ version: '2' });
    await eventually(async () =>
      expect(await caller.discovery.getInstances('moody')).toMatchObject([{ metadata: { version: '2' } }]),
    );
    await registration.deregister();
    await expectListed('UNKNOWN');
    await registration.register();
    await expectListed('UP');
  });

  it(
    'a rolling deploy fails no call, nor does kill -9, after which the instance goes',
    async () => {
      const old = await Promise.all([aBilling(), aBilling()]);
      const writes = await callsTo(old);
      const fresh = [];
      for (const leaving of old) {
        fresh.push(await aBilling());
        await writes.reach(fresh);
        await leaving.stop();
      }
      await expectFound(writes, 'billing', fresh);
      expect((await writes.stop()).failures).toEqual([]);

      // A write that was under way in the killed process may not be repeated.
      const reads = await callsTo(fresh, ['GET']);
      await fresh[0]!.stop('SIGKILL');
      await expectFound(reads, 'billing', fresh.slice(1), 30_000);
      await reads.reach(fresh.slice(1));
      expect((await reads.stop()).failures).toEqual([]);
      await fresh[1]!.stop();
      await expectFound(reads, 'billing', []);
    },
    SLOW_MS,
  );

  it(
    'cluster workers that are replaced in turn fail no call, and the last takes the instance with it',
    async () => {
      const PORT = await freePort();
      const { primary, workers } = startBillingWorkers({ provider }, { PORT, WORKERS: 2 });
      const load = await callsTo((await workers(2)).slice(0, 1));
      const counts = new Set<number>();
      const watching = load.discovery.watch('billing').subscribe(({ length }) => counts.add(length));

      primary.child.kill('SIGHUP');
      await primary.printed(/reloaded/, 60_000);
      await load.reach((await workers(4)).slice(0, 1));
      expect((await load.stop()).failures).toEqual([]);
      watching.unsubscribe();
      expect([...counts]).toEqual([1]);

      await primary.stop();
      await expectFound(await aCaller(), 'billing', [], 5000);
    },
    SLOW_MS,
  );

  it(
    'no call fails while the registry is frozen for longer than a lease, killed, and restarted empty',
    async () => {
      const file = join(await temporaryFolder(), 'backup.json');
      const billing = await aBilling();
      const load = await callsTo([billing]);
      const keeper = await aCaller({ backup: { file } });
      await expectFound(keeper, 'billing', [billing]);
      await eventually(async () => expect(await readFile(file, 'utf8')).toContain(`${billing.port}`));
      await keeper.app.close();

      registry.child.kill('SIGSTOP');
      const frozenAt = performance.now();
      const duringFreeze = await startOn(provider, 'early');
      await eventually(() => expect(warningsOf(duringFreeze).join()).toContain('Cannot use the registry'));
      while (performance.now() - frozenAt < 1500 * SHORT_LEASE.leaseSeconds) await load.reach([billing]);
      registry.child.kill('SIGCONT');
      await expectFound(load, 'early', [duringFreeze], 40_000);
      await expectFound(duringFreeze, 'billing', [billing], 40_000);

      await registry.stop('SIGKILL');
      const duringOutage = await startOn(provider, 'late', { backup: { file } });
      expect(await duringOutage.discovery.getInstances('billing')).toMatchObject([{ port: billing.port }]);
      await load.reach([billing]);

      registry = await backend.start(port);
      await expectFound(load, 'late', [duringOutage], 40_000);
      const newcomer = await aCaller();
      await expectFound(newcomer, 'billing', [billing], 40_000);
      await expectFound(newcomer, 'early', [duringFreeze], 40_000);
      await load.reach([billing]);
      expect((await load.stop()).failures).toEqual([]);

      await billing.stop();
      await expectFound(load, 'billing', []);
    },
    SLOW_MS,
  );
}
