// What no Spring app can show. test/interop/environment-like-spring.spec.ts compares the rest with one.
import { describe, expect, it, jest } from '@jest/globals';
import { type Interfaces, ownAddress } from '@rookery/support';
import { logger } from '../client-log.js';
import { Environment } from '../options/environment.js';
import { consul } from '../providers/consul/consul.js';
import { resolveConsulConfig } from '../providers/consul/consul-config.js';
import { eureka } from '../providers/eureka/eureka.js';
import { resolveEurekaConfig } from '../providers/eureka/eureka-config.js';
import { zookeeper } from '../providers/zookeeper/zookeeper.js';
import { resolveZooKeeperConfig } from '../providers/zookeeper/zookeeper-config.js';
import { resolveConfig } from './client-config.js';

const json = (settings: object) => ({ SPRING_APPLICATION_JSON: JSON.stringify(settings) });
const instanceOf = async (variables: Record<string, string>, options = {}) =>
  (await resolveConfig(options, undefined, variables)).registration.instance;

describe('SPRING_APPLICATION_JSON', () => {
  it.each([['http://localhost:1/eureka'], [['http://localhost:1/eureka']]])(
    'names the registry as %j, and its zones',
    (defaultZone) => {
      const variables = json({
        'eureka.client.serviceUrl': { defaultZone, 'us-East': 'http://localhost:2' },
      });
      const { serviceUrls, serviceUrlsByZone } = resolveEurekaConfig({}, new Environment(variables));
      expect(serviceUrls).toEqual(['http://localhost:1/eureka']);
      expect(serviceUrlsByZone).toEqual({ 'us-East': ['http://localhost:2'] });
    },
  );

  it('reaches Consul and ZooKeeper', async () => {
    const variables = json({
      'spring.cloud': {
        consul: { port: 1, discovery: { tags: ['a=b,c', 'd'], metadata: { teamName: 'blue' } } },
        zookeeper: { connectString: 'localhost:2', enabled: false },
      },
    });
    const environment = new Environment(variables);
    expect(resolveConsulConfig({}, environment)).toMatchObject({
      url: 'http://localhost:1',
      tags: ['a=b,c', 'd'],
    });
    expect(resolveZooKeeperConfig({}, environment, {}).servers).toMatchObject([{ port: 2 }]);
    expect(
      (await resolveConfig({ provider: [zookeeper(), consul()] }, undefined, variables)).providers,
    ).toMatchObject([
      { provider: { name: 'Consul' }, registration: { instance: { metadata: { teamName: 'blue' } } } },
    ]);
  });

  it('ranks below an option', async () => {
    const variables = json({
      'eureka.instance': { hostname: 'json', 'metadata-map': { a: 'json', b: 'json' } },
    });
    expect(
      await instanceOf(variables, { instance: { hostName: 'own', metadata: { a: 'own' } } }),
    ).toMatchObject({
      hostName: 'own',
      metadata: { a: 'own', b: 'json' },
    });
  });

  it('may take a setting from the variable of the same name', async () => {
    const variables = {
      ...json({ 'eureka.instance.hostname': '${EUREKA_INSTANCE_HOSTNAME}.localhost' }),
      EUREKA_INSTANCE_HOSTNAME: 'a',
    };
    expect((await instanceOf(variables)).hostName).toBe('a.localhost');
  });

  it('is read again at a recheck, and keeps its random values', async () => {
    const inZone = (zone: string) =>
      json({ 'eureka.instance.metadata-map': { run: '${random.uuid}', zone } });
    const variables = inZone('east');
    const { instance, readInstance } = (await resolveConfig({}, undefined, variables)).registration;
    Object.assign(variables, inZone('west'));
    expect((await readInstance()).metadata).toEqual({ run: instance.metadata.run, zone: 'west' });
  });

  it("passes over a setting whose placeholder only a Java app's files could fill, and warns of it once", async () => {
    const warn = jest.spyOn(logger, 'warn').mockImplementation(() => {});
    const variables = {
      ...json({
        'eureka.instance': {
          'instance-id': 'a:${server.port}',
          hostname: '${app.host}',
          'metadata-map.greeting': 'Hello ${name}',
        },
        'spring.cloud.consul.discovery.health-check-path': '${server.servlet.context-path}/health',
        'spring.datasource.url': '${app.database}',
      }),
      EUREKA_INSTANCE_HOSTNAME: 'localhost',
    };
    const { registration } = await resolveConfig({ provider: consul() }, undefined, variables);
    expect(await registration.readInstance()).toEqual({
      instanceId: 'a:${server.port}',
      hostName: 'localhost',
      metadata: {},
    });
    expect(warn.mock.calls).toEqual([
      [expect.stringMatching(/^eureka.instance.hostname in SPRING_APPLICATION_JSON needs .* ignored$/)],
      [expect.stringContaining('needs ${server.servlet.context-path}')],
    ]);
    expect((await instanceOf(variables)).metadata).toEqual({ greeting: 'Hello ${name}' });
    warn.mockRestore();
  });

  it.each([
    ['{"password": hunter2}', 'SPRING_APPLICATION_JSON is not valid JSON'],
    [
      '{"eureka": {"instance": {"nonSecurePort": "http"}}}',
      "eureka.instance.nonSecurePort in SPRING_APPLICATION_JSON must be a whole number from 1 to 65535, but is 'http'",
    ],
    [
      '{"eureka.client.service-url.defaultZone": "ftp://me:hunter2@localhost"}',
      'eureka.client.service-url.defaultZone in SPRING_APPLICATION_JSON must be a list of URLs such as http://host:8761/eureka',
    ],
  ])('is named, and no secret is, if it is %s', async (SPRING_APPLICATION_JSON, message) => {
    await expect(instanceOf({ SPRING_APPLICATION_JSON })).rejects.toMatchObject({
      name: 'DiscoveryOptionsError',
      message,
    });
  });
});

describe("a third party's provider", () => {
  const provider = [eureka(), { name: 'Own', connect: jest.fn() }];
  const providersWith = async (variables: Record<string, string>) =>
    (await resolveConfig({ provider }, undefined, variables)).providers;

  it("is switched by discovery's variable, and not by Eureka's", async () => {
    expect(await providersWith({ EUREKA_CLIENT_ENABLED: 'false' })).toMatchObject([
      { provider: { name: 'Own' } },
    ]);
    expect(await providersWith({ SPRING_CLOUD_DISCOVERY_ENABLED: 'false' })).toEqual([]);
  });

  it("registers and fetches whatever Eureka's client does, and shares what describes the instance", async () => {
    const instance = { hostName: 'localhost', metadata: { team: 'blue' }, leaseSeconds: 40 };
    expect(
      await providersWith({
        EUREKA_CLIENT_REGISTERWITHEUREKA: 'false',
        EUREKA_CLIENT_FETCHREGISTRY: 'false',
        EUREKA_INSTANCE_HOSTNAME: 'localhost',
        EUREKA_INSTANCE_METADATAMAP_TEAM: 'blue',
        EUREKA_INSTANCE_LEASEEXPIRATIONDURATIONINSECONDS: '40',
      }),
    ).toMatchObject([
      { registration: { register: false, instance }, lookup: { fetchRegistry: false } },
      { registration: { register: true, instance }, lookup: { fetchRegistry: true } },
    ]);
  });
});

it('an option outranks the switches, and the variables for a field that it bears on', async () => {
  const variables = {
    SPRING_CLOUD_DISCOVERY_ENABLED: 'false',
    SPRING_APPLICATION_NAME: 'variable',
    EUREKA_INSTANCE_SECUREVIRTUALHOSTNAME: 'variable',
    EUREKA_INSTANCE_NONSECUREPORT: '8443',
  };
  const { enabled, registration } = await resolveConfig(
    { enabled: true, instance: { vipAddress: 'own', secure: true } },
    undefined,
    variables,
  );
  expect(enabled).toBe(true);
  expect(registration.instance).toEqual({
    appName: 'variable',
    vipAddress: 'own',
    secure: true,
    port: 8443,
    metadata: {},
  });
  expect((await instanceOf(variables, { instance: { appName: 'own' } })).vipAddress).toBeUndefined();
});

it('${spring.cloud.client.ip-address} is in the preferred network', async () => {
  const variables = {
    EUREKA_INSTANCE_INSTANCEID: '${spring.cloud.client.ip-address}',
    SPRING_CLOUD_INETUTILS_PREFERREDNETWORKS: '127.',
  };
  expect((await instanceOf(variables)).instanceId).toBe('127.0.0.1');
});

it.each([
  ['192.168.1.7', '172.17.0.1'],
  ['172.31.0.7', '10.244.0.1'],
])('use-only-site-local-interfaces chooses the real %s, and not a bridge at %s', async (real, bridge) => {
  const at = (address: string) => [{ address, family: 'IPv4', internal: false }];
  const machine = { docker0: at(bridge), eth0: at('172.32.0.1'), eth1: at(real) } as unknown as Interfaces;
  const instance = await instanceOf({ SPRING_CLOUD_INETUTILS_USEONLYSITELOCALINTERFACES: 'true' });
  expect(ownAddress(instance, machine)).toBe(real);
});

it('a lease that variables make too short is warned of once', async () => {
  const warn = jest.spyOn(logger, 'warn').mockImplementation(() => {});
  const { registration } = await resolveConfig({}, undefined, {
    EUREKA_INSTANCE_LEASEEXPIRATIONDURATIONINSECONDS: '10',
  });
  expect((await registration.readInstance()).leaseSeconds).toBe(10);
  expect(warn.mock.calls).toEqual([[expect.stringContaining('may drop this instance')]]);
  warn.mockRestore();
});
