import { once } from 'node:events';
import { rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import { fileProvider } from '../../examples/file-provider.js';
import {
  DiscoveryEvents,
  DiscoveryModule,
  type DiscoveryOptions,
  eureka,
  type ListListener,
  type Registrar,
  type Resolver,
  ServiceHttp,
  type ServiceInstance,
  serviceInstance,
} from '../../libs/discovery/src/index.js';
import { DiscoveryHealthIndicator } from '../../libs/discovery/src/terminus/index.js';
import { temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { moduleOf, startApp } from '../support/nest-apps.js';
import { speedUpSystemClock } from '../support/providers.js';
import { aProxy, aServer } from '../support/proxy.js';
import { aRegistry } from '../support/registry.js';

async function anAppWith(options: DiscoveryOptions) {
  const imports = [
    DiscoveryModule.forRoot({ drainMs: 0, ...options, instance: { appName: 'Orders', ...options.instance } }),
  ];
  const started = await startApp(moduleOf({ imports, providers: [DiscoveryHealthIndicator] }));
  const ids = async (service = 'billing') =>
    (await started.discovery.getInstances(service)).map(({ instanceId }) => instanceId).join();
  return { ...started, ids, state: () => started.app.get(DiscoveryHealthIndicator).check().discovery! };
}

const billing = (instanceId: string) =>
  serviceInstance({ serviceId: 'billing', instanceId, host: '127.0.0.1', port: 1 });
const untilAborted = (signal: AbortSignal) => once(signal, 'abort').then(() => {});
const NOTHING: Resolver = {
  watchInstances: async (_, listener) => listener.update([]),
  watchServices: async (listener) => listener.update([]),
};
const providerOf = (resolver: Partial<Resolver>, registrar?: Registrar) => ({
  connect: () => ({ resolver: { ...NOTHING, ...resolver }, registrar }),
});

it('eureka() registers and resolves as the flat options do', async () => {
  const { url } = await aRegistry();
  const { ids, port } = await anAppWith({
    provider: eureka({ serviceUrls: url }),
    requireRegistration: true,
  });
  expect(await ids('orders')).toBe(`127.0.0.1:Orders:${port}`);
});

describe('on Eureka', () => {
  it('an instance renews, and goes DOWN before it leaves, even if its record cannot be read back', async () => {
    speedUpSystemClock();
    const proxy = await aProxy((await aRegistry()).url);
    proxy.intercept = ({ method, url = '' }, response) =>
      method === 'GET' && url.includes('/apps/ORDERS/') && Boolean(response.writeHead(503).end());
    const { app, state } = await anAppWith({ serviceUrls: [proxy.url], instance: { renewalSeconds: 1 } });
    await eventually(() => expect(proxy.requests.join()).toContain('PUT'));
    expect(state().registered).toBe(true);
    const before = proxy.requests.length;
    await app.close();
    expect(proxy.requests.slice(before).join()).toMatch(/POST.*DELETE/);
  });

  it("a lookup that the poller's copy answers is no refresh", async () => {
    const { app, ids } = await anAppWith({
      serviceUrls: [(await aRegistry()).url],
      streaming: false,
      requireFetch: true,
    });
    let refreshes = 0;
    app.get(DiscoveryEvents).cacheRefreshed.subscribe(() => refreshes++);
    for (const name of ['a', 'b', 'c']) await ids(name);
    expect(refreshes).toBe(0);
  });
});

describe('the example provider', () => {
  it('follows its file, and a file that is damaged or gone is an outage and no empty service', async () => {
    speedUpSystemClock();
    const file = join(await temporaryFolder(), 'services.json');
    const write = async (text: string) => {
      await writeFile(`${file}.draft`, text);
      await rename(`${file}.draft`, file);
    };
    const { origin, port } = await aServer((_, response) => response.end('paid'));
    await write(JSON.stringify({ Billing: [origin] }));
    const { app, discovery, ids, state } = await anAppWith({
      provider: fileProvider(file),
      requireFetch: true,
    });
    expect(await discovery.getServices()).toEqual(['billing']);
    expect(await (await app.get(ServiceHttp).fetch('http://billing')).text()).toBe('paid');
    expect(state()).toMatchObject({ status: 'up', registered: false });

    for (const damage of [() => write('{'), () => rm(file)]) {
      await damage();
      await eventually(() => expect(state().status).toBe('down'));
      expect(await ids()).toBe(`127.0.0.1:${port}`);
      await write(JSON.stringify({ billing: [origin] }));
      await eventually(() => expect(state().status).toBe('up'));
    }
    await write('{}');
    await eventually(async () => expect([await ids(), await discovery.getServices()]).toEqual(['', []]));
  });

  it('gives way to the backup while it has never worked, and fails a start that requires it', async () => {
    const provider = fileProvider(join(await temporaryFolder(), 'absent.json'));
    const { ids, logs } = await anAppWith({
      provider,
      backup: { instances: { billing: ['http://127.0.0.1:1'] } },
    });
    expect(await ids()).toBe('127.0.0.1:1');
    expect(logs.filter((line) => line.startsWith('warn'))).toEqual([expect.stringContaining('ENOENT')]);
    await expect(anAppWith({ provider, requireFetch: true })).rejects.toThrow('ENOENT');
    await expect(anAppWith({ provider, requireRegistration: true })).rejects.toThrow(
      'a provider that can register',
    );
  });
});

describe('a resolver', () => {
  async function aWatchedService() {
    const watches: { listener: ListListener<ServiceInstance>; signal: AbortSignal }[] = [];
    const watchInstances: Resolver['watchInstances'] = (service, listener, signal) => {
      watches.push({ listener, signal });
      listener.update(service === 'billing' ? [billing('a'), billing('b')] : []);
      return untilAborted(signal);
    };
    const started = await anAppWith({ provider: providerOf({ watchInstances }) });
    expect(await Promise.all([started.ids('Billing'), started.ids()])).toEqual(['a,b', 'a,b']);
    expect(watches).toHaveLength(1);
    return { ...started, watches, listener: watches[0]!.listener };
  }

  it('may have what is missing kept for a time, unless it is known to have left', async () => {
    const { ids, listener } = await aWatchedService();
    listener.update([], { graceMsOf: ({ instanceId }) => (instanceId === 'a' ? 50 : Infinity) });
    listener.update([billing('c')]);
    expect(await ids()).toBe('a,b,c');
    await eventually(async () => expect(await ids()).toBe('b,c'));
    listener.update([], { hasLeft: () => true });
    expect(await ids()).toBe('');
  });

  it('has each run of a watch aborted when it ends, and is not heard from it afterwards', async () => {
    const clock = speedUpSystemClock();
    const runs: { listener: ListListener<ServiceInstance>; signal: AbortSignal; at: number }[] = [];
    const watchInstances: Resolver['watchInstances'] = async (_, listener, signal) => {
      listener.update([billing(`run-${runs.push({ listener, signal, at: clock.monotonicMs() })}`)]);
      if (runs.length < 5) throw new Error('Refused');
      await untilAborted(signal);
    };
    const { ids } = await anAppWith({ provider: providerOf({ watchInstances }) });
    await eventually(async () => expect(await ids()).toBe('run-5'));
    expect(runs.map(({ signal }) => signal.aborted)).toEqual([true, true, true, true, false]);
    // The fourth wait is at least a second, where a first one is at most a quarter.
    expect(runs[4]!.at - runs[3]!.at).toBeGreaterThan(900);
    runs[0]!.listener.update([]);
    expect(await ids()).toBe('run-5');
  });

  it.each<[string, unknown]>([
    ['no list', undefined],
    ['a plain object', [{ host: '127.0.0.1', port: 1 }]],
    [
      'an instance with no port',
      [serviceInstance({ serviceId: 'billing', instanceId: 'c', host: 'h' } as never)],
    ],
  ])('that gives %s has an outage that says so', async (_name, list) => {
    const { ids, listener, state } = await aWatchedService();
    listener.update(list as never);
    expect(await ids()).toBe('a,b');
    expect(state()).toMatchObject({ status: 'down', message: expect.stringContaining('serviceInstance()') });
  });

  it('keeps a watched service while unknown names come and go', async () => {
    const listeners: ListListener<ServiceInstance>[] = [];
    const watchInstances: Resolver['watchInstances'] = (_, listener, signal) => (
      listeners.push(listener),
      untilAborted(signal)
    );
    const { discovery, ids } = await anAppWith({ provider: providerOf({ watchInstances }) });
    const seen: number[] = [];
    discovery.watch('billing').subscribe(({ length }) => seen.push(length));
    for (let index = 0; index < 150; index++) void ids(`unknown-${index}`);
    await eventually(() => expect(listeners).toHaveLength(151));
    for (const listener of listeners) listener.update([]);
    void ids('one-more');
    await eventually(() => expect(seen).toEqual([0]));
    listeners[0]!.update([billing('a')]);
    expect(seen).toEqual([0, 1]);
  });

  it('has the watches of unknown names ended, and all of them when the app closes', async () => {
    const { app, ids, watches, listener } = await aWatchedService();
    for (let batch = 0; batch < 3; batch++)
      await Promise.all(Array.from({ length: 100 }, (_, index) => ids(`unknown-${batch}-${index}`)));
    const running = () => watches.filter(({ signal }) => !signal.aborted).length;
    expect(running()).toBe(201);
    await app.close();
    expect(running()).toBe(0);
    listener.update([]);
    expect(await ids()).toBe('a,b');
  });
});

it("a registrar gets the client's whole policy: health first, retries, a lost lease, and DOWN before the cancel", async () => {
  speedUpSystemClock();
  const calls: string[] = [];
  let isHealthy = false;
  const registrar: Registrar = {
    register: async ({ serviceId, status, metadata }) => {
      calls.push(`register ${serviceId} ${status} ${metadata.version}`);
      if (calls.length === 1) throw new Error('Not yet');
    },
    renew: async () => calls.includes('lost') || calls.length < 3 || (calls.push('lost'), false),
    deregister: async () => void calls.push('deregister'),
  };
  const { app, registration, port } = await anAppWith({
    provider: providerOf({}, registrar),
    health: () => isHealthy,
    instance: { renewalSeconds: 1, metadata: { version: '1' } },
  });
  const registered: ServiceInstance[] = [];
  app.get(DiscoveryEvents).registered.subscribe((instance) => registered.push(instance));
  await eventually(() => expect(calls).toHaveLength(2));
  isHealthy = true;
  await registration.refresh();
  await eventually(() => expect(calls).toHaveLength(5));
  await registration.updateMetadata({ version: '2' });
  await app.close();

  expect(calls).toEqual([
    'register orders DOWN 1',
    'register orders DOWN 1',
    'register orders UP 1',
    'lost',
    'register orders UP 1',
    'register orders UP 2',
    'register orders DOWN 2',
    'deregister',
  ]);
  const instanceId = `127.0.0.1:Orders:${port}`;
  expect(registered.at(-2)).toEqual(
    serviceInstance({ serviceId: 'orders', instanceId, host: '127.0.0.1', port, metadata: { version: '2' } }),
  );
});

it("a provider's faults do not stop the app from leaving", async () => {
  const calls: string[] = [];
  const registrar: Registrar = {
    register: async () => {},
    deregister: async () => void calls.push('deregister'),
  };
  const broken = (): never => {
    throw new Error('Broken');
  };
  const provider = { connect: () => ({ resolver: NOTHING, registrar, hurry: broken, close: broken }) };
  const { app, logs } = await anAppWith({ provider, requireRegistration: true });
  await app.close();
  expect(calls).toEqual(['deregister']);
  expect(logs.filter((line) => line.includes('Broken'))).toHaveLength(2);
});

it('a connect() that gives no resolver is named', async () => {
  const provider = { connect: async () => ({}) } as never;
  await expect(anAppWith({ provider })).rejects.toThrow('must return { resolver } from connect()');
});
