import { expect, it } from '@jest/globals';
import type { InstanceRecord } from '@rookery/protocol';
import {
  DiscoveryEvents,
  DiscoveryModule,
  type DiscoveryOptions,
  type DiscoveryProvider,
  type OwnInstance,
  ServiceHttp,
} from '../../libs/discovery/src/index.js';
import { onCleanup } from '../support/cleanup.js';
import { dnsAt } from '../support/dns-client.js';
import { eventually } from '../support/eventually.js';
import { startGreeter } from '../support/greeter.js';
import { moduleOf, startApp } from '../support/nest-apps.js';
import { freePort } from '../support/processes.js';
import { warningsOf } from '../support/providers.js';
import { aProxy } from '../support/proxy.js';
import { aRegistry } from '../support/registry.js';
import { JSON_HEADERS, Wire } from '../support/wire.js';

const LANES = 'billing-rookery-lanes';

const aCopy = (url: string, { instance, ...options }: DiscoveryOptions = {}) =>
  startGreeter(url, 'billing', {
    requireRegistration: true,
    instance: { lane: 'refunds', ...instance },
    ...options,
  });
const namesOf = ({ app, vipAddress, secureVipAddress, metadata }: InstanceRecord) => [
  app.toLowerCase(),
  vipAddress,
  secureVipAddress,
  metadata['rookery-lane'],
];

const startOnly = (options: DiscoveryOptions) =>
  startApp(
    moduleOf({ imports: [DiscoveryModule.forRoot({ requireRegistration: true, drainMs: 0, ...options })] }),
  );

function setVariables(variables: Record<string, string>) {
  Object.assign(process.env, variables);
  onCleanup(() => Object.keys(variables).forEach((name) => delete process.env[name]));
}

it('an instance in a lane is found by none of its names, nor by DNS, but a call in the lane reaches it by each', async () => {
  const dnsPort = await freePort();
  const { url, wire } = await aRegistry({ 'rookery.dns.port': dnsPort });
  const instance = { instanceId: 'same', vipAddress: 'billing,pay' };
  const ordinary = await startGreeter(url, 'billing', { instance, requireRegistration: true });
  const copy = await aCopy(url, { instance });
  expect(copy.logs.join()).toContain('This instance is "same" of "billing" in the lane "refunds"');

  for (const path of ['vips/billing', 'vips/pay', 'svips/billing', 'svips/pay'])
    expect((await wire.listing(path)).instances.map(({ port }) => port.number)).toEqual([ordinary.port]);
  const { fetch } = (await startGreeter(url, 'orders')).app.get(ServiceHttp);
  for (const name of ['billing', 'pay']) {
    expect(await dnsAt(dnsPort).dataOf(`${name}.service.rookery`, 'SRV')).toMatchObject([
      { port: ordinary.port },
    ]);
    expect(await (await fetch(`http://${name}/hello`)).text()).toContain(`${ordinary.port}`);
    expect(await (await fetch(`http://${name}/hello`, { lane: 'refunds' })).text()).toContain(`${copy.port}`);
  }

  await copy.app.close();
  expect(await wire.instances('billing')).toMatchObject([{ status: 'UP', port: { number: ordinary.port } }]);
  expect((await wire.instances()).filter(({ metadata }) => metadata['rookery-lane'])).toEqual([]);
  expect([ordinary, copy].flatMap(warningsOf)).toEqual([]);
});

it('the lane and the VIPs may come from the environment', async () => {
  const { url, wire } = await aRegistry();
  setVariables({
    ROOKERY_INSTANCE_LANE: 'pr-7',
    EUREKA_INSTANCE_VIRTUALHOSTNAME: 'pay',
    EUREKA_INSTANCE_SECUREVIRTUALHOSTNAME: 'vault',
  });
  await startGreeter(url, 'billing', { requireRegistration: true });
  expect((await wire.instances()).map(namesOf)).toEqual([
    [LANES, 'pay-rookery-lanes', 'vault-rookery-lanes', 'pr-7'],
  ]);
});

it.each(['', 'two words', 'x'.repeat(64)])('the lane %j fails the start', async (lane) => {
  await expect(aCopy((await aRegistry()).url, { instance: { lane } })).rejects.toThrow(
    'instance.lane must be up to 63 letters, digits, dots, dashes and underscores',
  );
});

it('beforeRegistration sees the ordinary names, and cannot take the instance out of its lane', async () => {
  const { url, wire } = await aRegistry();
  await aCopy(url, {
    beforeRegistration: (record) => ({
      ...record,
      app: `${record.app}-EU`,
      secureVipAddress: 'pay',
      metadata: {},
    }),
  });
  expect((await wire.instances()).map(namesOf)).toEqual([
    ['billing-eu-rookery-lanes', LANES, 'pay-rookery-lanes', 'refunds'],
  ]);
});

it('neither metadata nor a recheck takes it out', async () => {
  const { url, wire } = await aRegistry();
  const instance = {
    appName: 'billing',
    lane: 'refunds' as string | undefined,
    metadata: { 'rookery-lane': 'x' },
  };
  const { registration } = await startOnly({ serviceUrls: [url], instance: () => ({ ...instance }) });
  for (const value of [undefined, 'other'])
    expect(() => registration.updateMetadata({ 'rookery-lane': value })).toThrow('carries instance.lane');
  instance.lane = undefined;
  await registration.refresh();
  await registration.updateMetadata({ version: '2' });
  expect((await wire.instances()).map(namesOf)).toEqual([[LANES, LANES, LANES, 'refunds']]);
  expect((await wire.instances())[0]!.metadata.version).toBe('2');
});

it("an app's own provider registers it under the name of the lanes, whatever its describe gives", async () => {
  const registered: OwnInstance[] = [];
  const provider: DiscoveryProvider = {
    connect: () => ({
      resolver: {
        watchInstances: async (_, list) => list.update([]),
        watchServices: async (list) => list.update([]),
      },
      registrar: {
        describe: (draft) => ({ ...draft, appName: 'Billing', serviceId: 'billing', metadata: {} }),
        register: async (instance) => void registered.push(instance),
        deregister: async () => {},
      },
    }),
  };
  await startOnly({ provider, instance: { appName: 'Billing', lane: 'refunds' } });
  expect(registered).toMatchObject([
    { appName: 'Billing-rookery-lanes', serviceId: LANES, metadata: { 'rookery-lane': 'refunds' } },
  ]);
});

it("its app's credential serves for all that it does, and it reports its calls under its app's name", async () => {
  const users = {
    billing: { token: 'billing', roles: ['register' as const], apps: ['billing'] },
    stock: { token: 'stock', roles: ['register' as const], apps: ['stock'] },
  };
  const { url } = await aRegistry({ 'rookery.auth.users': users });
  const wire = new Wire(url, { authorization: 'Bearer billing' });
  const proxy = await aProxy(url);
  await startGreeter(url, 'stock', {
    auth: { token: 'stock' },
    instance: { lane: 'refunds' },
    requireRegistration: true,
  });
  const copy = await aCopy(proxy.url, { auth: { token: 'billing' } });
  let listedAs: string | undefined;
  copy.app.get(DiscoveryEvents).registryStatusChanges.subscribe(({ next }) => (listedAs = next));

  await (await copy.app.get(ServiceHttp).fetch('http://stock/hello')).text();
  await eventually(() => expect(proxy.requests.join()).toMatch(/PUT \/eureka\/apps\/BILLING-ROOKERY-LANES/));
  await copy.registration.setStatus('OUT_OF_SERVICE');
  await eventually(() => expect(listedAs).toBe('OUT_OF_SERVICE'));
  await copy.app.close();

  expect((await wire.instances()).map(({ app }) => app)).toEqual(['STOCK-ROOKERY-LANES']);
  expect((await wire.json('ext/v1/calls')).calls).toMatchObject([
    { caller: 'billing', service: 'stock', count: 1 },
  ]);
  expect(warningsOf(copy)).toEqual([]);
});

it('a credential for lanes alone runs a copy, and can report no counts, by which a rollout would judge', async () => {
  const users = { ann: { token: 'ann', roles: ['register' as const], apps: ['*-rookery-lanes'] } };
  const { url } = await aRegistry({ 'rookery.auth.users': users });
  await aCopy(url, { auth: { token: 'ann' } });
  const wire = new Wire(url, { authorization: 'Bearer ann' });
  const body = JSON.stringify({ intervalSeconds: 5, services: [], unreachable: [] });
  for (const caller of ['billing', LANES, LANES.toUpperCase()])
    expect(await wire.statusOf('POST', `ext/v1/calls/${caller}`, { headers: JSON_HEADERS, body })).toBe(403);
});
