import { once } from 'node:events';
import { describe, expect, it } from '@jest/globals';
import {
  DiscoveryModule,
  type DiscoveryOptions,
  type DiscoveryProvider,
  type ListListener,
  serviceInstance,
  type ServiceInstance,
} from '../../libs/discovery/src/index.js';
import { consul } from '../../libs/discovery/src/providers/consul/index.js';
import { eventually } from '../support/eventually.js';
import { moduleOf, startApp } from '../support/nest-apps.js';
import { freePort } from '../support/processes.js';
import { expectFound, speedUpSystemClock, startOn, warningsOf } from '../support/providers.js';
import { aServer } from '../support/proxy.js';

/** A registry in memory. One that `hangs` never answers, and one that `fails` refuses everything. */
function aRegistry(name: string, state: 'works' | 'hangs' | 'fails', ports: number[] = []) {
  const calls: string[] = [];
  const signals: AbortSignal[] = [];
  const listeners: ListListener<ServiceInstance>[] = [];
  const list = (...listed: number[]) => {
    const instances = listed.map((port) =>
      serviceInstance({ serviceId: 'billing', instanceId: `${name}-${port}`, host: '127.0.0.1', port }),
    );
    for (const listener of listeners) listener.update(instances);
  };
  const answer = async (signal: AbortSignal, work: () => unknown) => {
    if (state === 'fails') throw new Error(`${name} is down`);
    signals.push(signal);
    await (state === 'hangs' ? once(signal, 'abort') : work());
  };
  const provider: DiscoveryProvider = {
    name,
    connect: () => ({
      resolver: {
        async watchInstances(_, listener, signal) {
          listeners.push(listener);
          await answer(signal, () => (list(...ports), once(signal, 'abort')));
        },
        watchServices: (listener, signal) => answer(signal, () => listener.update([name, 'billing'])),
      },
      registrar: {
        register: ({ status }, signal) => answer(signal, () => calls.push(status)),
        deregister: (_, signal) => answer(signal, () => calls.push('deregister')),
      },
    }),
  };
  return { provider, calls, list, signals };
}

const anAppOn = (registries: { provider: DiscoveryProvider }[], options: DiscoveryOptions = {}) => {
  const provider = registries.map((registry) => registry.provider);
  const discovery = DiscoveryModule.forRoot({
    provider,
    drainMs: 0,
    instance: { appName: 'orders' },
    ...options,
  });
  return startApp(moduleOf({ imports: [discovery] }));
};

describe('a list of providers', () => {
  it('registers in each on one health check, and finds the instances of all, each once', async () => {
    const registries = [aRegistry('old', 'works', [1, 2]), aRegistry('new', 'works', [2, 3])];
    let checks = 0;
    const { app, discovery } = await anAppOn(registries, {
      health: () => ++checks > 0,
      requireRegistration: true,
    });
    const ids = (await discovery.getInstances('billing')).map(({ instanceId }) => instanceId);
    expect(ids).toEqual(['new-3', 'old-1', 'old-2']);
    expect(await discovery.getServices()).toEqual(['billing', 'new', 'old']);
    await app.close();
    expect(checks).toBe(1);
    for (const { calls } of registries) expect(calls).toEqual(['UP', 'DOWN', 'deregister']);
  });

  it.each(['hangs', 'fails'] as const)(
    'starts, finds and changes its status though one %s',
    async (state) => {
      speedUpSystemClock();
      const working = aRegistry('new', 'works', [1]);
      const troubled = aRegistry('old', state);
      const required = { requireRegistration: true, requireFetch: true };
      const { app, discovery, registration } = await anAppOn([troubled, working], required);
      expect(await discovery.getInstances('billing')).toMatchObject([{ port: 1 }]);
      expect(await discovery.getServices()).toEqual(['billing', 'new']);
      await registration.setStatus('OUT_OF_SERVICE');
      await app.close();
      expect(working.calls).toEqual(['UP', 'OUT_OF_SERVICE', 'DOWN', 'deregister']);
      expect(troubled.signals.filter(({ aborted }) => !aborted)).toEqual([]);
    },
  );

  it('fails a start that requires a registry only if all do, and names each in the log', async () => {
    speedUpSystemClock();
    const registries = [aRegistry('old', 'fails'), aRegistry('new', 'fails')];
    await expect(anAppOn(registries, { requireRegistration: true })).rejects.toThrow('old is down');
    const app = await anAppOn(registries);
    await eventually(() => expect(warningsOf(app).join()).toMatch(/registry 1 \(old\).*registry 2 \(new\)/));
  });

  it("does not take one's empty list for the answer while the other has yet to give its own", async () => {
    const [slow, empty] = [aRegistry('old', 'hangs'), aRegistry('new', 'works')];
    const { discovery } = await anAppOn([slow, empty], { register: false });
    const found = discovery.getInstances('billing');
    await discovery.getServices();
    slow.list(1);
    expect(await found).toMatchObject([{ port: 1 }]);
  });

  it('keeps the backup of a service that only a failing registry may have', async () => {
    const working = aRegistry('new', 'works');
    const backup = { instances: { billing: ['http://127.0.0.1:9'] } };
    const app = await anAppOn([aRegistry('old', 'fails'), working], { backup });
    expect(await app.discovery.getInstances('billing')).toMatchObject([{ port: 9 }]);
    working.list(1);
    await expectFound(app, 'billing', [{ port: 1 }]);
    working.list();
    await expectFound(app, 'billing', []);
  });

  it('refuses metadata that one cannot hold, at the start and later, and then sends it to none', async () => {
    speedUpSystemClock();
    const working = aRegistry('new', 'works');
    const registries = [working, { provider: consul({ url: `http://127.0.0.1:${await freePort()}` }) }];
    const metadata = { 'management.port': '1' };
    await expect(anAppOn(registries, { instance: { appName: 'orders', metadata } })).rejects.toThrow(
      'Consul cannot hold the metadata key "management.port"',
    );
    const { registration } = await anAppOn(registries);
    expect(() => registration.updateMetadata(metadata)).toThrow('"management.port"');
    await registration.refresh();
    expect(working.calls).toEqual(['UP']);
  });
});

describe("an agent's blocking queries", () => {
  const entry = (Port: number, Checks: object[] = []) => ({
    Node: { Node: 'one', Address: '127.0.0.1' },
    Service: { ID: `billing-${Port}`, Port },
    Checks,
  });

  /** Each call of `answer` answers the query that is waiting, and gives the index that it waited on. */
  async function aScriptedAgent() {
    const waiting: { index: string | null; end: (index: number, body: unknown) => void }[] = [];
    const { origin: url } = await aServer((request, response) =>
      request.url!.includes('/agent/health/')
        ? response.writeHead(404).end()
        : waiting.push({
            index: new URL(request.url!, 'http://localhost').searchParams.get('index'),
            end: (index, body) => response.setHeader('x-consul-index', index).end(JSON.stringify(body)),
          }),
    );
    const app = await startOn([['consul', { url }]], 'caller', { register: false });
    const seen: string[] = [];
    app.discovery.watch('billing').subscribe((list) => seen.push(list.map(({ port }) => port).join()));
    const answer = async (index: number, body: unknown) => {
      await eventually(() => expect(waiting).toHaveLength(1));
      const query = waiting.pop()!;
      query.end(index, body);
      await eventually(() => expect(waiting).toHaveLength(1));
      return query.index;
    };
    return { ...app, answer, seen };
  }

  it('follow an index that falls, never wait on 0, and keep what may have been lost', async () => {
    const { answer, seen } = await aScriptedAgent();
    const waitedOn = [
      await answer(40, [entry(1), entry(2)]),
      await answer(41, [entry(1)]),
      await answer(0, []),
      await answer(5, [entry(3)]),
    ];
    expect(waitedOn).toEqual([null, '40', '41', '1']);
    expect(seen).toEqual(['1,2', '1', '1,3']);
  });

  it.each([{}, null, [{ Service: 7 }], 'OK'])('take %j for an outage', async (nonsense) => {
    speedUpSystemClock();
    const agent = await aScriptedAgent();
    await agent.answer(1, [entry(1)]);
    await agent.answer(2, nonsense);
    expect(agent.seen).toEqual(['1']);
    expect(warningsOf(agent)).toEqual([expect.stringContaining('the reply is not one of Consul')]);
  });

  it('take a check that a restarted agent has no output for as silence, unless its app may mean it', async () => {
    const { answer, seen } = await aScriptedAgent();
    const blank = (Notes: string) => [{ CheckID: 'ttl', Status: 'critical', Output: '', Notes }];
    const noted = (status: string) => blank(`Renewed every 10 s. The app reports ${status}`);
    await answer(1, [entry(1), entry(2), entry(3)]);
    await answer(2, [entry(1, noted('UP')), entry(2, blank('')), entry(3, noted('DOWN'))]);
    expect(seen).toEqual(['1,2,3', '1']);
  });

  it("keep a service's last instances when their TTLs run out together, but not one that says it is down", async () => {
    const { answer, seen } = await aScriptedAgent();
    const failing = (Output: string) => [{ CheckID: 'ttl', Status: 'critical', Output }];
    const lapsed = failing('TTL expired (last output before timeout follows): The app reports UP');
    await answer(1, [entry(1), entry(2), entry(3)]);
    await answer(2, [entry(1, lapsed), entry(2), entry(3)]);
    await answer(3, [entry(1, lapsed), entry(2, lapsed), entry(3, lapsed)]);
    await answer(4, [entry(1, lapsed), entry(2, lapsed), entry(3, failing('The app reports DOWN'))]);
    expect(seen).toEqual(['1,2,3', '2,3', '2']);
  });
});
