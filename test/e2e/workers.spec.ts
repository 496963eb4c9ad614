import { expect, it } from '@jest/globals';
import { NestFactory } from '@nestjs/core';
import { targetOf } from '../../apps/registry-server/src/checks/check-target.js';
import { viewOf } from '../../apps/registry-server/src/cli/instance-view.js';
import { addressOf } from '../../apps/registry-server/src/dashboard/addresses.js';
import {
  DiscoveryModule,
  type DiscoveryOptions,
  LoadBalancer,
  ServiceHttp,
  ServiceRegistry,
} from '../../libs/discovery/src/index.js';
import { onCleanup } from '../support/cleanup.js';
import { dnsAt } from '../support/dns-client.js';
import { eventually } from '../support/eventually.js';
import { startGreeter } from '../support/greeter.js';
import { startCaller, TRANSPORTS } from '../support/microservices.js';
import { createApp, moduleOf, recordingLogger } from '../support/nest-apps.js';
import { freePort } from '../support/processes.js';
import { warningsOf } from '../support/providers.js';
import { aRegistry } from '../support/registry.js';

const WORKERS = 'billing-rookery-workers';
const NO_PORT = { number: 0, enabled: false };

async function aContext(url: string, { instance, ...options }: DiscoveryOptions = {}) {
  const logger = recordingLogger();
  const discovery = DiscoveryModule.forRoot({
    serviceUrls: [url],
    instance: { appName: 'billing', ipAddress: '127.0.0.1', ...instance },
    ...options,
  });
  const root = moduleOf({ imports: [discovery] });
  const app = await NestFactory.createApplicationContext(root, { logger, abortOnError: false });
  onCleanup(() => app.close());
  return { app, logs: logger.lines };
}

const aWorker = (url: string, { instance, ...options }: DiscoveryOptions = {}) =>
  aContext(url, { requireRegistration: true, instance: { worker: true, ...instance }, ...options });

it('a context with no port registers only if it says that it is a worker', async () => {
  const { url, wire } = await aRegistry();
  const script = await aContext(url, { register: true });
  await expect(script.app.get(ServiceRegistry).register()).rejects.toThrow('set instance.worker');
  await expect(aContext(url, { requireRegistration: true })).rejects.toThrow('set instance.worker');
  expect(await wire.instances()).toEqual([]);

  process.env.ROOKERY_INSTANCE_WORKER = 'true';
  onCleanup(() => delete process.env.ROOKERY_INSTANCE_WORKER);
  const worker = await aContext(url);
  await eventually(async () => expect(await wire.instances(WORKERS)).toMatchObject([{ status: 'UP' }]));
  expect(worker.logs.join()).toContain(`of "${WORKERS}", and advertises no port`);
  expect(warningsOf(worker)).toEqual([]);
});

it('workers on one machine are listed one by one, and each leaves with no shutdown delay', async () => {
  const { url, wire } = await aRegistry();
  const [first] = [await aWorker(url, { drainMs: 3_600_000 }), await aWorker(url)];
  const records = await wire.instances(WORKERS);
  expect(records.map(addressOf)).toEqual(['127.0.0.1', '127.0.0.1']);
  expect(records.map((record) => viewOf(record).uri)).toEqual([null, null]);
  await first.app.close();
  expect(await wire.instances(WORKERS)).toMatchObject([{ status: 'UP' }]);
});

it('an HTTP app that is a worker registers as it is initialised, as it may never listen', async () => {
  const { url, wire } = await aRegistry();
  const instance = { appName: 'billing', ipAddress: '127.0.0.1', worker: true };
  const discovery = DiscoveryModule.forRoot({ serviceUrls: [url], requireRegistration: true, instance });
  const { app } = await createApp(moduleOf({ imports: [discovery] }));
  await app.init();
  expect(await wire.instances(WORKERS)).toMatchObject([{ status: 'UP' }]);
});

it('a worker advertises nothing to call or check, whatever it listens on and its options say', async () => {
  const { url, wire } = await aRegistry();
  await startGreeter(url, 'billing', {
    requireRegistration: true,
    instance: { worker: true, port: 81, ports: { tcp: 82 }, secure: true, vipAddress: 'pay' },
    beforeRegistration: (record) => ({
      ...record,
      app: `${record.app}-EU`,
      port: { number: 83, enabled: true },
      healthCheckUrl: 'http://127.0.0.1:83/health',
    }),
  });
  const records = await wire.instances();
  expect(records).toMatchObject([{ app: 'BILLING-EU-ROOKERY-WORKERS', port: NO_PORT, securePort: NO_PORT }]);
  expect(JSON.stringify(records)).not.toMatch(/vipAddress|Url|tcp_port/i);
  expect([targetOf(records[0]!, 'http'), targetOf(records[0]!, 'tcp')]).toEqual([undefined, undefined]);
});

it("a service's servers get all its calls, and its workers none, even under their own name or in their lane", async () => {
  const dnsPort = await freePort();
  const { url } = await aRegistry({ 'rookery.dns.port': dnsPort });
  const server = await startGreeter(url, 'billing', { requireRegistration: true });
  await aWorker(url, { instance: { instanceId: 'w' } });
  await aWorker(url, { instance: { lane: 'refunds' } });
  const { app, discovery } = await startGreeter(url, 'orders');
  const { fetch } = app.get(ServiceHttp);

  expect(await discovery.getInstances('billing')).toMatchObject([{ port: server.port }]);
  expect(await discovery.getInstances(WORKERS)).toMatchObject([{ instanceId: 'w', port: 0 }]);
  expect(await discovery.getInstances(`${WORKERS}-rookery-lanes`)).toHaveLength(1);
  for (const choice of [{}, { lane: 'refunds' }])
    expect(await (await fetch('http://billing/hello', choice)).text()).toContain(`${server.port}`);
  for (const choice of [{}, { lane: 'refunds' }, { instanceId: 'w' }]) {
    const none = { name: 'NoInstanceError' };
    await expect(app.get(LoadBalancer).choose(WORKERS, choice)).rejects.toMatchObject(none);
    await expect(fetch(`http://${WORKERS}/`, choice)).rejects.toMatchObject(none);
  }

  const dns = dnsAt(dnsPort);
  expect(await dns.dataOf('billing.service.rookery', 'SRV')).toMatchObject([{ port: server.port }]);
  for (const type of ['A', 'SRV'] as const)
    expect(await dns.dataOf(`${WORKERS}.service.rookery`, type)).toEqual([]);
});

it.each(TRANSPORTS)('a worker gets no call over %s, even if its metadata names a port', async (transport) => {
  const { url } = await aRegistry();
  const port = String(await freePort());
  await aWorker(url, { instance: { metadata: { tcp_port: port, gRPC_port: port } } });
  const discovery = DiscoveryModule.forRoot({ serviceUrls: [url], register: false });
  const caller = await startCaller(transport, [discovery], { service: WORKERS });
  await expect(caller.run()).rejects.toThrow(`The service "${WORKERS}" has no instance`);
});

it("a worker's calls are on the map under the name of the workers", async () => {
  const { url, wire } = await aRegistry();
  await startGreeter(url, 'ledger', { requireRegistration: true });
  const { app } = await aWorker(url);
  await (await app.get(ServiceHttp).fetch('http://ledger/hello')).text();
  await app.close();
  const { edges } = await wire.json('ext/v1/calls');
  expect(edges).toMatchObject([{ caller: WORKERS, service: 'ledger', count: 1 }]);
});
