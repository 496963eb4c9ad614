import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { beforeAll, expect, it } from '@jest/globals';
import type { DiscoveryClient, DiscoveryOptions } from '../../../libs/discovery/src/index.js';
import { temporaryFolder } from '../../support/cleanup.js';
import { eventually } from '../../support/eventually.js';
import { type TransportName, TRANSPORTS } from '../../support/microservices.js';
import type { Program } from '../../support/processes.js';
import { expectFound } from '../../support/providers.js';
import { type Answerer, steadyCallsFrom } from '../../support/steady-calls.js';

export const SLOW_MS = 180_000;
export const SHORT_LEASE = { renewalSeconds: 1, leaseSeconds: 4 };

export interface Description {
  instanceId?: string;
  zone?: string;
  lane?: string;
  metadata?: Record<string, string>;
}

type CallerOptions = Pick<DiscoveryOptions, 'backup' | 'instance'>;
type AppOptions = Pick<DiscoveryOptions, 'backup'> & { instance?: Description };

export interface Caller {
  discovery: Pick<DiscoveryClient, 'getInstances' | 'getServices'>;
  fetch: (url: string, init?: { method?: string; lane?: string }) => Promise<Response>;
  warnings(): string[];
  close(): Promise<unknown>;
}

/** A caller that is listed too, and answers `/hello`. */
export interface App extends Caller {
  host: string;
  port: number;
  setReady(isReady: boolean): Promise<unknown>;
  updateMetadata(metadata: Record<string, string>): Promise<unknown>;
}

/** A registry, and the way in which apps come to be listed in it. */
export interface Platform {
  appsRegister: boolean;
  /** The most awkward description of the app "stock" that the registry can hold. */
  stock: Required<Omit<Description, 'lane'>>;
  startCaller(options?: CallerOptions): Promise<Caller>;
  startApp(name: string, options?: AppOptions): Promise<App>;
  /** The hybrid app "worker". */
  startWorker(): Promise<{ close(): Promise<unknown> }>;
  /** Gives a function that calls "worker". */
  startWorkerCaller(transport: TransportName): Promise<() => Promise<string>>;
  /** A process of "billing", which answers with its process id. */
  startBilling(): Promise<Pick<Program, 'child' | 'stop'> & { port: number }>;
  /** Freezes or thaws the registry. */
  signal(signal: 'SIGSTOP' | 'SIGCONT'): void;
  /** Kills the registry, and starts it again after `meanwhile`, with as little as it may have kept. */
  restart(meanwhile: () => Promise<void>): Promise<unknown>;
}

/** What a caller can count on, whatever its provider. No test can follow these: a restarted registry ends with its test. */
export function providerContract(platformOf: () => Platform) {
  let platform: Platform;
  beforeAll(() => void (platform = platformOf()));

  async function callsTo(programs: Answerer[], methods?: string[]) {
    const caller = await platform.startCaller({ instance: SHORT_LEASE });
    return { ...caller, ...(await steadyCallsFrom(caller, programs, methods)) };
  }

  it('an app is found in any letter case, as it was described, is called by name, and leaves', async () => {
    const caller = await platform.startCaller();
    expect(await caller.discovery.getInstances('stock')).toEqual([]);
    const instance = platform.stock;
    const stock = await platform.startApp('Stock', { instance });
    await expectFound(caller, 'STOCK', [stock]);
    expect(await caller.discovery.getInstances('stock')).toEqual([
      {
        ...instance,
        serviceId: 'stock',
        host: stock.host,
        port: stock.port,
        secure: false,
        uri: `http://${stock.host}:${stock.port}`,
        status: 'UP',
        metadata: { ...instance.metadata, zone: instance.zone },
      },
    ]);
    await eventually(async () => expect(await caller.discovery.getServices()).toEqual(['stock']));
    const reply = await caller.fetch('http://stock/hello');
    expect(await reply.text()).toBe(`Hello from Nest on ${stock.port}`);

    await stock.close();
    await expectFound(caller, 'stock', []);
    await eventually(async () => expect(await caller.discovery.getServices()).toEqual([]));
    expect([...stock.warnings(), ...caller.warnings()]).toEqual([]);
  });

  it("a hybrid app's microservices are called by name", async () => {
    const worker = await platform.startWorker();
    const callers = await Promise.all(TRANSPORTS.map((transport) => platform.startWorkerCaller(transport)));
    for (const run of callers) expect(await eventually(run)).toBe('worker');
    await worker.close();
    for (const run of callers) await eventually(() => expect(run()).rejects.toThrow('has no instance'));
  });

  it('an instance in a lane gets only the calls in that lane, even with the id of an ordinary one', async () => {
    const start = (lane?: string) => platform.startApp('Till', { instance: { instanceId: 'till-1', lane } });
    const [caller, ordinary, copy] = [await platform.startCaller(), await start(), await start('refunds')];
    const portFor = async (lane?: string) =>
      Number((await (await caller.fetch('http://till/hello', { lane })).text()).split(' ').at(-1));
    await eventually(async () => expect(await portFor('refunds')).toBe(copy.port));
    await expectFound(caller, 'till', [ordinary]);
    for (let calls = 0; calls < 20; calls++)
      expect([await portFor(), await portFor('other'), await portFor('refunds')]).toEqual([
        ordinary.port,
        ordinary.port,
        copy.port,
      ]);

    await copy.close();
    await eventually(async () => expect(await portFor('refunds')).toBe(ordinary.port));
  });

  it('an instance is left out while it is not ready, and a change of its metadata reaches callers', async () => {
    const [caller, app] = [await platform.startCaller(), await platform.startApp('shy')];
    await expectFound(caller, 'shy', [app]);
    for (const isReady of [false, true]) {
      await app.setReady(isReady);
      await expectFound(caller, 'shy', isReady ? [app] : []);
    }
    await app.updateMetadata({ version: '2' });
    await eventually(async () =>
      expect(await caller.discovery.getInstances('shy')).toMatchObject([{ metadata: { version: '2' } }]),
    );
  });

  it(
    'a rolling deploy fails no call, nor does kill -9, after which the instance goes',
    async () => {
      const old = await Promise.all([platform.startBilling(), platform.startBilling()]);
      const writes = await callsTo(old);
      const fresh = [];
      for (const leaving of old) {
        fresh.push(await platform.startBilling());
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
    'no call fails while the registry is frozen for longer than a lease, killed, and restarted',
    async () => {
      const file = join(await temporaryFolder(), 'backup.json');
      const billing = await platform.startBilling();
      const load = await callsTo([billing]);
      const keeper = await platform.startCaller({ backup: { file } });
      await expectFound(keeper, 'billing', [billing]);
      await eventually(async () => expect(await readFile(file, 'utf8')).toContain(`${billing.port}`));
      await keeper.close();

      platform.signal('SIGSTOP');
      const frozenAt = performance.now();
      const duringFreeze = await platform.startApp('early');
      // An app that does not register has no use for the registry until its first lookup.
      if (!platform.appsRegister) await duringFreeze.discovery.getInstances('billing');
      await eventually(() => expect(duringFreeze.warnings().join()).toContain('Cannot use the registry'));
      while (performance.now() - frozenAt < 1500 * SHORT_LEASE.leaseSeconds) await load.reach([billing]);
      platform.signal('SIGCONT');
      await expectFound(load, 'early', [duringFreeze], 40_000);
      await expectFound(duringFreeze, 'billing', [billing], 40_000);

      let duringOutage!: App;
      await platform.restart(async () => {
        duringOutage = await platform.startApp('late', { backup: { file } });
        expect(await duringOutage.discovery.getInstances('billing')).toMatchObject([{ port: billing.port }]);
        await load.reach([billing]);
      });
      await expectFound(load, 'late', [duringOutage], 40_000);
      const newcomer = await platform.startCaller();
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
