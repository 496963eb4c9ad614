import { expect } from '@jest/globals';
import { ready } from '../../support/clusters.js';
import { JSON_HEADERS, Wire } from '../../support/wire.js';
import type { Build } from './builds.js';

export type Settings = Record<string, string | number | boolean>;

export const asFlags = (settings: Settings) =>
  Object.entries(settings).map(([key, value]) => `--${key}=${value}`);

/** `rookery serve` on loopback, once it listens. */
export async function listeningNode(build: Build, settings: Settings = {}) {
  const defaults = {
    'server.address': '127.0.0.1',
    'server.port': 0,
    'eureka.instance.hostname': 'localhost',
    'rookery.data-dir': 'none',
  };
  const node = await build.startCommand(['serve', ...asFlags({ ...defaults, ...settings })]);
  const [, url = ''] = await node.printed(/Listening at (\S+)\s/, 40_000);
  return Object.assign(node, { url });
}

/** The same, once it answers reads. */
export async function startNode(build: Build, settings: Settings = {}, headers?: Record<string, string>) {
  const node = await listeningNode(build, settings);
  const wire = new Wire(node.url, headers);
  await ready(wire);
  return Object.assign(node, { wire });
}

export type Node = Awaited<ReturnType<typeof startNode>>;

/** A record with every field, written out so that it does not follow today's encoder. */
export function aDocument(app: string, instanceId: string, changes: object = {}) {
  return {
    instanceId,
    app: app.toUpperCase(),
    appGroupName: 'SHOP',
    asgName: 'shop-v1',
    sid: 'sid',
    hostName: 'localhost',
    ipAddr: '127.0.0.1',
    status: 'UP',
    port: { $: 8080, '@enabled': 'true' },
    securePort: { $: 8443, '@enabled': 'false' },
    countryId: 2,
    dataCenterInfo: { '@class': 'com.netflix.appinfo.InstanceInfo$DefaultDataCenterInfo', name: 'MyOwn' },
    leaseInfo: { renewalIntervalInSecs: 300, durationInSecs: 900 },
    metadata: { zone: 'east', version: '2' },
    homePageUrl: 'http://localhost:8080/',
    statusPageUrl: 'http://localhost:8080/info',
    healthCheckUrl: 'http://localhost:8080/health',
    secureHealthCheckUrl: 'https://localhost:8443/health',
    vipAddress: app,
    secureVipAddress: app,
    lastDirtyTimestamp: '1000',
    ...changes,
  };
}

export type InstanceDocument = ReturnType<typeof aDocument>;

export const pathOf = ({ app, instanceId }: InstanceDocument) =>
  `apps/${encodeURIComponent(app)}/${encodeURIComponent(instanceId)}`;

export async function register(wire: Wire, instance: InstanceDocument) {
  const options = { headers: JSON_HEADERS, body: JSON.stringify({ instance }) };
  expect(await wire.statusOf('POST', `apps/${encodeURIComponent(instance.app)}`, options)).toBe(204);
}

/** A write to an instance that must succeed. `rest` follows its path. */
export async function write(wire: Wire, method: string, instance: InstanceDocument, rest = '') {
  expect(await wire.statusOf(method, pathOf(instance) + rest)).toBe(200);
}

/** The records in order, without the times and the last action, which each node notes for itself. */
export async function recordsOf(wire: Wire) {
  const { application } = (await wire.json('apps')).applications;
  return (application as any[])
    .flatMap(({ instance }) => instance)
    .map(
      ({
        lastUpdatedTimestamp,
        actionType,
        leaseInfo: { renewalIntervalInSecs, durationInSecs },
        ...rest
      }) => ({
        ...rest,
        leaseInfo: { renewalIntervalInSecs, durationInSecs },
      }),
    )
    .sort((left, right) => left.instanceId.localeCompare(right.instanceId));
}
