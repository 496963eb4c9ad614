import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { describe, expect, it } from '@jest/globals';
import { Injectable, type ModuleMetadata } from '@nestjs/common';
import {
  DiscoveryModule,
  type DiscoveryOptionsInput,
  ServiceRegistry,
} from '../../libs/discovery/src/index.js';
import { useHeldClock } from '../support/app-clock.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { Greeter } from '../support/greeter.js';
import {
  createWorker,
  discoveryOn,
  serverOptions,
  startCaller,
  TRANSPORTS,
  Worker,
} from '../support/microservices.js';
import { createApp, moduleOf } from '../support/nest-apps.js';
import { freePort } from '../support/processes.js';
import { aRegistry } from '../support/registry.js';

const KEYS = { tcp: 'tcp_port', grpc: 'gRPC_port' };

const warningsIn = (logs: string[]) => logs.filter((line) => line.startsWith('warn'));

/** A provider that keeps each registration, with whether its ports took connections at that moment. */
function recordingProvider() {
  const seen: { port: number; metadata: Record<string, string>; isOpen: boolean }[] = [];
  const accepts = (port: number) => {
    const socket = connect(port, '127.0.0.1');
    return once(socket, 'connect')
      .then(Boolean, () => false)
      .finally(() => socket.destroy());
  };
  const register = async ({ port, metadata }: { port: number; metadata: Record<string, string> }) => {
    const ports = [port, ...Object.values(metadata).map(Number)];
    seen.push({ port, metadata, isOpen: (await Promise.all(ports.map(accepts))).every(Boolean) });
  };
  const resolver = { watchInstances: async () => {}, watchServices: async () => {} };
  const provider = { connect: () => ({ resolver, registrar: { register, deregister: async () => {} } }) };
  return {
    seen,
    discovery: DiscoveryModule.forRoot({ provider, drainMs: 0, instance: { appName: 'worker' } }),
  };
}

describe.each(TRANSPORTS)('a %s microservice', (transport) => {
  const aWorker = async (options: DiscoveryOptionsInput = {}, server = serverOptions(transport)) => {
    const { url, wire } = await aRegistry();
    const worker = await createWorker(server, { imports: [discoveryOn(url, options)] });
    const listed = () => eventually(async () => (await wire.instances())[0] ?? expect(wire).toBe('listed'));
    return Object.assign(worker, { url, wire, listed });
  };

  it('on port 0 is listed once it listens, is called by name, and leaves when it closes', async () => {
    const { app, url, wire, listed, logs } = await aWorker();
    await app.init();
    await app.get(ServiceRegistry).refresh();
    expect(await wire.instances()).toEqual([]);

    await app.listen();
    const { port, metadata, hostName } = await listed();
    expect([hostName, metadata]).toEqual(['127.0.0.1', { [KEYS[transport]]: `${port.number}` }]);
    expect(logs.join()).toContain(`advertises ${transport}://127.0.0.1:${port.number}`);
    expect(await (await startCaller(transport, [discoveryOn(url, { register: false })])).run()).toBe(
      'worker',
    );
    await app.close();
    expect(await wire.instances()).toEqual([]);
    expect(warningsIn(logs)).toEqual([]);
  });

  it('is not listed if its port is taken', async () => {
    const port = await freePort();
    const squatter = createServer().listen(port, '127.0.0.1');
    onCleanup(() => squatter.close());
    await once(squatter, 'listening');
    const { app, wire } = await aWorker({ instance: { port } }, serverOptions(transport, port));
    await expect(app.listen()).rejects.toThrow(/EADDRINUSE|No address added/);
    await app.get(ServiceRegistry).refresh();
    expect(await wire.instances()).toEqual([]);
  });

  it.each([
    ['instance.ports', { ports: { [transport]: '15000' } }],
    ['instance.port', { port: 15_000, ipAddress: '127.0.0.1' }],
  ])('is listed with the mapped port that %s states', async (_, instance) => {
    const { app, listed } = await aWorker({ instance });
    await app.listen();
    expect(await listed()).toMatchObject({
      port: { number: 15_000 },
      metadata: { [KEYS[transport]]: '15000' },
    });
  });

  it('keeps its own port if instance.port is that of a health server beside it', async () => {
    const [port, own] = [await freePort(), await freePort()];
    const health = createServer().listen(port, '127.0.0.1');
    onCleanup(() => health.close());
    const { app, listed } = await aWorker(
      { instance: { port, ipAddress: '127.0.0.1' } },
      serverOptions(transport, own),
    );
    await app.listen();
    expect(await listed()).toMatchObject({
      port: { number: port },
      metadata: { [KEYS[transport]]: `${own}` },
    });
  });

  it('is listed when listen() ends if registration is required, which otherwise fails and frees the port', async () => {
    const { app, wire } = await aWorker({ requireRegistration: true });
    await app.listen();
    expect(await wire.instances()).toHaveLength(1);

    const [port, serviceUrls] = [await freePort(), [`http://127.0.0.1:${await freePort()}/eureka`]];
    const lost = await aWorker({ requireRegistration: true, serviceUrls }, serverOptions(transport, port));
    await expect(lost.app.listen()).rejects.toThrow('ECONNREFUSED');
    await expect(once(connect(port, '127.0.0.1'), 'connect')).rejects.toThrow('ECONNREFUSED');
  });

  it('is told once what to change if it listens on localhost, and advertises another address', async () => {
    useHeldClock();
    const port = await freePort();
    const server = serverOptions(transport, port, {}, 'localhost');
    const { app, logs, listed } = await aWorker({ instance: { ipAddress: '127.0.0.2' } }, server);
    await app.listen();
    await listed();
    await app.get(ServiceRegistry).refresh();
    const remedy = { tcp: "host: '0.0.0.0'", grpc: `url: '0.0.0.0:${port}'` }[transport];
    expect(warningsIn(logs)).toEqual([
      expect.stringMatching(`port ${port} .* advertises 127.0.0.2.* set ${remedy}`),
    ]);
  });

  it('on localhost advertises that, unless it is told otherwise', async () => {
    const { app, url, logs, listed } = await aWorker({}, serverOptions(transport, 0, {}, 'localhost'));
    await app.listen();
    await listed();
    expect(await (await startCaller(transport, [discoveryOn(url, { register: false })])).run()).toBe(
      'worker',
    );
    expect(warningsIn(logs)).toEqual([]);
  });
});

describe('a hybrid app', () => {
  const aHybrid = async (metadata: ModuleMetadata = {}) => {
    const { seen, discovery } = recordingProvider();
    const { app, logs } = await createApp(
      moduleOf({ imports: [discovery], controllers: [Worker], ...metadata }),
    );
    for (const transport of TRANSPORTS) app.connectMicroservice(serverOptions(transport));
    const steps = {
      init: () => app.init(),
      start: () => app.startAllMicroservices(),
      listen: () => app.listen(0, '127.0.0.1'),
    };
    const httpPort = () => app.getHttpServer().address().port as number;
    const latest = (expected: object) => eventually(() => expect(seen.at(-1)).toMatchObject(expected));
    return { app, logs, seen, steps, httpPort, latest };
  };
  const bothPorts = { tcp_port: expect.stringMatching(/^[1-9]/), gRPC_port: expect.stringMatching(/^[1-9]/) };

  it.each([
    { order: ['start', 'listen'] },
    { order: ['listen', 'start'] },
    { order: ['init', 'start', 'listen'] },
  ] as const)('registers once, with all its ports open: $order', async ({ order }) => {
    useHeldClock();
    const { app, seen, steps, httpPort } = await aHybrid();
    for (const step of order) await steps[step]();
    await app.get(ServiceRegistry).refresh();
    expect(seen).toEqual([{ port: httpPort(), metadata: bothPorts, isOpen: true }]);
  });

  it('registers with the ports that are open after a wait, and adds each later one, but never while it initialises', async () => {
    const clock = useHeldClock();
    let finishInit = () => {};
    @Injectable()
    class Migration {
      onModuleInit = () => new Promise<void>((resolve) => (finishInit = resolve));
    }
    const [slow, bare, noHttp, httpOnly] = [
      await aHybrid({ providers: [Migration] }),
      await aHybrid(),
      await aHybrid(),
      await aHybrid(),
    ];
    await slow.steps.start();
    const listening = slow.steps.listen();
    await bare.steps.start();
    await noHttp.steps.init();
    await noHttp.steps.start();
    await httpOnly.steps.listen();

    clock.pass(3000);
    for (const { latest } of [bare, noHttp]) await latest({ metadata: bothPorts, isOpen: true });
    await httpOnly.latest({ port: httpOnly.httpPort(), metadata: { tcp_port: '0', gRPC_port: '0' } });
    expect(slow.seen).toEqual([]);

    finishInit();
    await Promise.all([listening, bare.steps.listen(), httpOnly.steps.start()]);
    for (const { latest, httpPort } of [slow, bare, httpOnly])
      await latest({ port: httpPort(), metadata: bothPorts, isOpen: true });
    // The last app's logger has the lines of all.
    expect(warningsIn(httpOnly.logs)).toEqual([]);
  });

  it('stays unlisted if a port fails to open, or if it has routes and has not been initialised', async () => {
    const clock = useHeldClock();
    const port = await freePort();
    const squatter = createServer().listen(port, '127.0.0.1');
    onCleanup(() => squatter.close());
    const [noRpc, noHttp] = [await aHybrid(), await aHybrid()];
    const busy = await aHybrid({ controllers: [Worker, Greeter] });
    noRpc.app.connectMicroservice(serverOptions('tcp', port));
    await expect(noRpc.steps.start()).rejects.toThrow('EADDRINUSE');
    await noHttp.steps.start();
    await expect(noHttp.app.listen(port, '127.0.0.1')).rejects.toThrow('EADDRINUSE');
    await busy.steps.start();

    clock.pass(3000);
    await eventually(() => expect(warningsIn(busy.logs).join()).toContain('call app.init()'));
    for (const { app } of [noRpc, noHttp, busy]) await app.get(ServiceRegistry).refresh();
    expect([noRpc, noHttp, busy].flatMap(({ seen }) => seen)).toEqual([]);
    await busy.steps.listen();
    await busy.latest({ port: busy.httpPort(), isOpen: true });
  });

  it('that never listens on HTTP registers at once if it asks to', async () => {
    const { app, seen, steps } = await aHybrid();
    await steps.init();
    await steps.start();
    await app.get(ServiceRegistry).register();
    expect(seen).toMatchObject([{ metadata: bothPorts }]);
  });

  it('keeps a port that its metadata has always named', async () => {
    const { url, wire } = await aRegistry();
    const discovery = discoveryOn(url, { instance: { metadata: { gRPC_port: '15000' } } });
    const { app } = await createApp(moduleOf({ imports: [discovery], controllers: [Worker] }));
    app.connectMicroservice(serverOptions('grpc'));
    await app.startAllMicroservices();
    await app.listen(0, '127.0.0.1');
    await eventually(async () =>
      expect(await wire.instances()).toMatchObject([{ metadata: { gRPC_port: '15000' } }]),
    );
  });
});

it.each([
  [{ gRPC: 5000 }, /no option instance.ports.gRPC.*grpc/],
  [{ tcp: 0 }, /instance.ports.tcp must be a whole number from 1 to 65535, but is 0/],
  [4000, /instance.ports must be an object/],
])('refuses instance.ports of %j', async (ports, problem) => {
  const discovery = DiscoveryModule.forRoot({ enabled: false, instance: { ports } } as object);
  await expect(createApp(moduleOf({ imports: [discovery] }))).rejects.toThrow(problem);
});
