import { describe, expect, it } from '@jest/globals';
import { Environment } from '../options/environment.js';
import { keysOf } from '../options/schema.js';
import { eureka } from '../providers/eureka/eureka.js';
import { resolveEurekaConfig } from '../providers/eureka/eureka-config.js';
import { EurekaOptions } from '../providers/eureka/eureka-options.js';
import { resolveConfig } from './client-config.js';

/** Every part's outcome, in the flat shape that the options have. */
async function resolve(options: object = {}, environment = {}, enabling?: object) {
  const { registration, lookup, ...general } = await resolveConfig(options, enabling, environment);
  const eurekas = Object.entries(options).filter(([key]) => keysOf(EurekaOptions).includes(key));
  return {
    ...general,
    ...registration,
    ...lookup,
    ...resolveEurekaConfig(Object.fromEntries(eurekas), new Environment(environment)),
  };
}

describe('the environment', () => {
  it("is read under Spring's names", async () => {
    const config = await resolve(
      {},
      {
        EUREKA_CLIENT_SERVICEURL_DEFAULTZONE: 'http://localhost:1/eureka, http://localhost:2/eureka',
        EUREKA_CLIENT_SERVICEURL_EAST: 'http://localhost:3/eureka',
        EUREKA_CLIENT_REGISTRY_FETCH_INTERVAL_SECONDS: '5',
        'eureka.client.fetchRegistry': 'false',
        SPRING_APPLICATION_NAME: 'orders',
        EUREKA_INSTANCE_SECUREPORTENABLED: 'true',
        EUREKA_INSTANCE_NONSECUREPORT: '80',
        EUREKA_INSTANCE_SECUREPORT: '8443',
        EUREKA_INSTANCE_METADATA_MAP_ZONE: 'east',
        EUREKA_INSTANCE_METADATAMAP_MANAGEMENT_PORT: '9000',
      },
    );
    expect(config).toMatchObject({
      serviceUrls: ['http://localhost:1/eureka', 'http://localhost:2/eureka'],
      serviceUrlsByZone: { east: ['http://localhost:3/eureka'] },
      fetchIntervalMs: 5000,
      fetchRegistry: false,
      instance: {
        appName: 'orders',
        secure: true,
        port: 8443,
        zone: 'east',
        metadata: { 'management.port': '9000' },
      },
    });
  });

  it('can name DNS, and is not consulted for servers once an option names some', async () => {
    const environment = {
      EUREKA_CLIENT_USEDNSFORFETCHINGSERVICEURLS: 'true',
      EUREKA_CLIENT_EUREKASERVERDNSNAME: 'example.test',
    };
    expect((await resolve({}, environment)).dns).toEqual({ domain: 'example.test' });
    expect((await resolve({ serviceUrls: ['http://localhost'] }, environment)).dns).toBeUndefined();
  });

  it('is named when it is at fault', async () => {
    await expect(resolve({}, { EUREKA_CLIENT_ENABLED: 'maybe' })).rejects.toThrow(
      "EUREKA_CLIENT_ENABLED must be true or false, but is 'maybe'",
    );
  });
});

describe('a placeholder in a variable', () => {
  const ID = { EUREKA_INSTANCE_INSTANCEID: '${spring.application.name}:${random.value}' };

  it('gives each copy an id of its own, which lasts through rechecks that see other changes', async () => {
    const environment = {
      ...ID,
      SPRING_APPLICATION_NAME: 'orders',
      EUREKA_INSTANCE_METADATAMAP_ID: '${eureka.instance.instance-id}',
      EUREKA_INSTANCE_METADATAMAP_ZONE: 'east',
    };
    const [one, other] = [await resolve({}, environment), await resolve({}, environment)];
    const { instanceId } = one.instance;
    expect(instanceId).toMatch(/^orders:[\da-f]{32}$/);
    expect(other.instance.instanceId).not.toBe(instanceId);
    environment.EUREKA_INSTANCE_METADATAMAP_ZONE = 'west';
    expect(await one.readInstance()).toMatchObject({
      instanceId,
      zone: 'west',
      metadata: { id: instanceId },
    });
  });

  it.each([
    [{ appName: 'billing' }, /^billing:/],
    [() => ({ appName: 'billing' }), /^billing:/],
    [{}, /^nestjs-rookery:/],
  ])('takes the name of the app from %j if no variable has it', async (instance, id) => {
    expect((await resolve({ instance }, ID)).instance.instanceId).toMatch(id);
  });

  it('may have a default, be escaped, or come to nothing, in any of the variables', async () => {
    const config = await resolve(
      {},
      {
        REGISTRY_HOST: 'localhost',
        EUREKA_CLIENT_SERVICEURL_DEFAULTZONE: 'http://${REGISTRY_HOST}:${REGISTRY_PORT:1}/eureka',
        EUREKA_CLIENT_SERVICEURL_EAST: 'http://${registry.host}:2/eureka',
        EUREKA_INSTANCE_SECUREPORTENABLED: '${SECURE:true}',
        EUREKA_INSTANCE_SECUREPORT: '${random.int[9000,9001]}',
        EUREKA_INSTANCE_HOSTNAME: '${PUBLIC_HOST:}',
        EUREKA_INSTANCE_METADATAMAP_TEMPLATE: '\\${name}',
      },
    );
    expect(config).toMatchObject({
      serviceUrls: ['http://localhost:1/eureka'],
      serviceUrlsByZone: { east: ['http://localhost:2/eureka'] },
      instance: { port: 9000, metadata: { template: '${name}' } },
    });
    expect(config.instance.hostName).toBeUndefined();
  });

  it('stays as it is if it has no value, in metadata, in a password, and for the port in an id', async () => {
    const config = await resolve(
      {},
      {
        EUREKA_INSTANCE_INSTANCEID: 'a:${server.port}',
        EUREKA_INSTANCE_METADATAMAP_TEMPLATE: 'Hello ${name}',
        EUREKA_CLIENT_SERVICEURL_DEFAULTZONE: 'http://user:a${b}@localhost:1/eureka',
      },
    );
    expect(config).toMatchObject({
      serviceUrls: ['http://user:a${b}@localhost:1/eureka'],
      instance: { instanceId: 'a:${server.port}', metadata: { template: 'Hello ${name}' } },
    });
  });

  it('is left alone in an option, and in a variable that is not used', async () => {
    const environment = { EUREKA_INSTANCE_INSTANCEID: '${unset}', PS1: '${unset}' };
    expect((await resolve({ instance: { instanceId: '${a}' } }, environment)).instance.instanceId).toBe(
      '${a}',
    );
  });

  it.each([
    ['INSTANCEID', 'a:${POD}', 'needs ${POD}, which is not set'],
    ['HOSTNAME', '${eureka.instance.hostname}', 'refers to itself through ${eureka.instance.hostname}'],
    ['IPADDRESS', '${PASSWORD}', "must be an IP address or a host name, but is '${PASSWORD}'"],
  ])('is named if %s is %s', async (name, value, problem) => {
    const environment = { [`EUREKA_INSTANCE_${name}`]: value, PASSWORD: 'hunter 2' };
    await expect(resolve({}, environment)).rejects.toMatchObject({
      name: 'DiscoveryOptionsError',
      message: `EUREKA_INSTANCE_${name} ${problem}`,
    });
  });
});

describe('a string, as ConfigService gives it', () => {
  it('stands for a number, a flag, a choice or a list, at any depth', async () => {
    const config = await resolve(
      {
        serviceUrls: 'http://localhost:1/eureka',
        serviceUrlsByZone: { east: 'http://localhost:2/eureka, http://localhost:3/eureka' },
        register: 'false',
        fetchIntervalMs: '3000',
        instance: () => ({
          zone: 'east',
          port: '3000',
          initialStatus: 'starting',
          preferredNetworks: '10.,192.168.',
        }),
        backup: { instances: { billing: 'http://localhost:4' } },
        balancing: { services: { billing: { preferSameZone: 'false' } } },
        http: { retryBudget: '0.5' },
      },
      {},
      { autoRegister: 'false' },
    );
    expect(config).toMatchObject({
      serviceUrls: ['http://localhost:1/eureka'],
      serviceUrlsByZone: { east: ['http://localhost:2/eureka', 'http://localhost:3/eureka'] },
      register: false,
      autoRegister: false,
      fetchIntervalMs: 3000,
      instance: { port: 3000, initialStatus: 'STARTING', preferredNetworks: ['10.', '192.168.'] },
      backup: { instances: { billing: ['http://localhost:4'] } },
      http: { retryBudget: 0.5 },
    });
    expect(config.ruleOf('billing').preferredZone).toBeUndefined();
    expect(config.ruleOf('orders').preferredZone).toBe('east');
  });

  it('stays as it is where text is wanted', async () => {
    const auth = { username: '007', password: ' "true" ' };
    expect((await resolve({ auth })).auth).toEqual(auth);
  });
});

it.each([
  [{ drainMS: 5 }, 'There is no option drainMS. Did you mean drainMs?'],
  [{ instance: { name: 'a' } }, 'There is no option instance.name.'],
  [{ drainMs: '5s' }, "The option drainMs must be a whole number from 0 to 2147483647, but is '5s'"],
  [{ drainMs: '' }, "The option drainMs must be a whole number from 0 to 2147483647, but is ''"],
  [{ register: 'maybe' }, "The option register must be true or false, but is 'maybe'"],
  [{ instance: { port: 0 } }, 'The option instance.port must be a whole number from 1 to 65535, but is 0'],
  [
    { instance: () => ({ metadata: { version: 2 } }) },
    'The option instance.metadata must be an object whose values are strings',
  ],
  [
    { instance: { metadata: { a: '\0' } } },
    'The option instance.metadata cannot be used: The metadata value of "a" holds U+0000',
  ],
  [
    { instance: { leaseSeconds: 10 } },
    'The option instance.leaseSeconds must be more than renewalSeconds, which is 30',
  ],
  [
    { instance: { preferredNetworks: ['10.0.0.0/33'] } },
    'The option instance.preferredNetworks must be a list such as',
  ],
  [
    { instance: { ignoredInterfaces: ['('] } },
    'The option instance.ignoredInterfaces must be a list of regular expressions',
  ],
  [
    { instance: { dataCenter: { name: 'Moon' } } },
    'The option instance.dataCenter must be { name, metadata }',
  ],
  [
    { serviceUrls: 'ftp://a:hunter2@localhost' },
    /^The option serviceUrls must be a list of URLs such as http:\/\/host:8761\/eureka$/,
  ],
  [{ auth: { username: 'a' } }, 'The option auth takes either a username and a password, or a token'],
  [{ auth: { username: 'a', password: 12345 } }, /^The option auth.password must be text$/],
  [
    { tls: { ca: '/etc/ca.pem' } },
    'The option tls.ca must be PEM text, or a list of it, and not a file name',
  ],
  [{ tls: { pfx: Buffer.from('x') } }, 'The option tls cannot be used'],
  [
    { http: { timeoutMs: -1 } },
    'The option http.timeoutMs must be a whole number of milliseconds, or 0 or Infinity',
  ],
  [
    { http: { services: { a: { timeout: 1 } } } },
    'There is no option http.services.a.timeout. Did you mean timeoutMs?',
  ],
  [{ http: { basePath: 'http://a/api' } }, 'The option http.basePath must be a path such as /api'],
  ...['*', 'a*.test', 'https://a.test', 'a.test:443', '*.', ''].map((host): [object, string] => [
    { http: { externalHosts: [host] } },
    'The option http.externalHosts must be a list of hosts with no scheme or port',
  ]),
  [
    { provider: eureka },
    /^The option provider must be a provider, such as eureka\(\) gives, or a list of one or more$/,
  ],
  [
    { provider: eureka(), streaming: false },
    "The option streaming is Eureka's, so beside provider it goes inside eureka()",
  ],
  [{ serviceUrl: 'a' }, 'Did you mean serviceUrls?'],
  [{ dns: {} }, 'The option dns needs a domain'],
  [
    { backup: { instances: { a: ['localhost:80'] } } },
    'The option backup.instances must be lists of URLs by service',
  ],
  [{ requireFetch: true, fetchRegistry: false }, 'The option requireFetch needs fetchRegistry'],
])('refuses %j', async (options, message) => {
  await expect(resolve(options)).rejects.toThrow(message);
});
