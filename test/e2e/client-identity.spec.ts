import { describe, expect, it } from '@jest/globals';
import { NestFactory } from '@nestjs/core';
import { Transport } from '@nestjs/microservices';
import {
  DiscoveryClient,
  DiscoveryModule,
  type DiscoveryOptions,
  ServiceRegistry,
} from '../../libs/discovery/src/index.js';
import { useHeldClock } from '../support/app-clock.js';
import { aCertificate } from '../support/certificates.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { createApp, moduleOf, startApp, startService } from '../support/nest-apps.js';
import { freePort } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';

const rootWith = (url: string, options: DiscoveryOptions) =>
  moduleOf({ imports: [DiscoveryModule.forRoot({ serviceUrls: [url], drainMs: 0, ...options })] });

describe('what an app advertises', () => {
  it.each([
    [
      { hostName: 'localhost', port: 8080 },
      {
        hostName: 'localhost',
        ipAddr: '127.0.0.1',
        port: { number: 8080 },
        instanceId: 'localhost:orders:8080',
      },
    ],
    [{ hostName: 'localhost', ipAddress: '127.0.0.9', preferIpAddress: true }, { hostName: '127.0.0.9' }],
    [
      { ipAddress: '::1', port: 80 },
      { hostName: '::1', homePageUrl: 'http://[::1]:80/' },
    ],
    [
      { vipAddress: 'a,b', zone: 'east', initialStatus: 'STARTING' },
      { vipAddress: 'a,b', metadata: { zone: 'east' }, status: 'STARTING' },
    ],
    [
      { dataCenter: async () => ({ name: 'Amazon', metadata: { 'instance-id': 'i-1' } }) },
      { dataCenterInfo: { metadata: { 'instance-id': 'i-1' } } },
    ],
  ])('follows %j', async (instance, expected) => {
    const { url, wire } = await aRegistry();
    await (await startService(url, 'orders', { instance } as DiscoveryOptions)).registration.register();
    expect(await wire.instances()).toMatchObject([expected]);
  });

  it('is HTTPS if it serves that, with URLs under its global prefix, and is logged once', async () => {
    useHeldClock();
    const { url, wire } = await aRegistry();
    const instance = { appName: 'orders', statusPageUrl: '/about' };
    const { app, logs } = await createApp(rootWith(url, { instance }), {
      httpsOptions: await aCertificate(),
    });
    app.setGlobalPrefix('api', { exclude: ['health'] });
    const { port } = (await app.listen(0, '127.0.0.2')).address();
    await app.get(ServiceRegistry).refresh();

    const origin = `https://127.0.0.2:${port}`;
    expect(await wire.instances()).toMatchObject([
      {
        port: { enabled: false },
        securePort: { number: port, enabled: true },
        homePageUrl: `${origin}/api/`,
        statusPageUrl: `${origin}/api/about`,
        healthCheckUrl: `${origin}/health`,
      },
    ]);
    expect(logs.filter((line) => line.includes('advertises'))).toEqual([expect.stringContaining(origin)]);
  });

  it.each(['a/b?c#d', '100% é😀 +', '..'])(
    'may be the id %j, through renewal and cancellation',
    async (instanceId) => {
      const clock = useHeldClock();
      const { url, wire, events } = await aRegistry();
      const renewed: string[] = [];
      events.renewed.subscribe(({ instance }) => renewed.push(instance.instanceId));
      const { app } = await startService(url, 'orders', { instance: { instanceId } });
      await eventually(() => {
        clock.pass(1000);
        expect(renewed).toContain(instanceId);
      });
      await app.close();
      expect(await wire.instances()).toEqual([]);
    },
  );

  it('is rechecked: address, lease, data centre and metadata follow a function, under the same id', async () => {
    useHeldClock();
    const { url, wire } = await aRegistry();
    let instance: object = { appName: 'orders', metadata: { version: '1' } };
    const { registration } = await startApp(
      rootWith(url, { instance: async () => instance, recheckIntervalMs: 50 }),
    );
    await registration.register();
    const { instanceId } = (await wire.instances())[0]!;

    instance = {
      appName: 'renamed',
      ipAddress: '127.0.0.5',
      leaseSeconds: 120,
      dataCenter: { name: 'Netflix' },
      metadata: { version: '2' },
    };
    await eventually(async () =>
      expect(await wire.instances()).toMatchObject([
        {
          app: 'ORDERS',
          instanceId,
          ipAddr: '127.0.0.5',
          leaseInfo: { durationInSecs: 120 },
          dataCenterInfo: { name: 'Netflix' },
          metadata: { version: '2' },
        },
      ]),
    );
  });

  it('may be changed by a hook, and a hook that later throws holds up no change of status', async () => {
    useHeldClock();
    const { url, wire } = await aRegistry();
    let build: string | undefined = '1';
    const { registration, logs } = await startService(url, 'orders', {
      beforeRegistration: (record) => {
        if (!build) throw new Error('no build');
        return { ...record, appGroupName: 'SHOP', metadata: { build } };
      },
    });
    await registration.register();
    build = '2';
    await registration.refresh();
    build = undefined;
    await expect(registration.refresh()).rejects.toThrow('no build');
    await registration.setStatus('DOWN');
    expect(await wire.instances()).toMatchObject([
      { status: 'DOWN', appGroupName: 'SHOP', metadata: { build: '2' } },
    ]);
    expect(logs).toContainEqual(expect.stringMatching(/Cannot describe this instance.*no build/));
  });
});

describe('an app with no HTTP server', () => {
  it('resolves as a worker, and says what it needs to register', async () => {
    const { url, wire } = await aRegistry();
    await wire.register(aRecord('billing', 'b'));
    const worker = await NestFactory.createApplicationContext(rootWith(url, {}), { logger: false });
    onCleanup(() => worker.close());
    expect(await worker.get(DiscoveryClient).getInstances('billing')).toHaveLength(1);
    await expect(worker.get(ServiceRegistry).register()).rejects.toThrow(
      'The option instance.port is needed',
    );
  });

  it('registers as a microservice with a stated port', async () => {
    const { url, wire } = await aRegistry();
    const port = await freePort();
    const root = rootWith(url, { instance: { appName: 'tcp', ipAddress: '127.0.0.1', port } });
    const service = await NestFactory.createMicroservice(root, {
      logger: false,
      transport: Transport.TCP,
      options: { host: '127.0.0.1', port },
    });
    onCleanup(() => service.close());
    await service.listen();
    await eventually(async () =>
      expect(await wire.instances()).toMatchObject([{ status: 'UP', port: { number: port } }]),
    );
    await service.close();
    expect(await wire.instances()).toEqual([]);
  });
});
