import { describe, expect, it } from '@jest/globals';
import { resolveConfig } from '../../config/client-config.js';
import { Environment } from '../../options/environment.js';
import { eureka } from '../eureka/eureka.js';
import { consul } from './consul.js';
import { resolveConsulConfig } from './consul-config.js';
import { checkMetadata } from './consul-service.js';

const configOf = (variables: Record<string, string>, options = {}) =>
  resolveConsulConfig(options, new Environment(variables));

describe('the environment', () => {
  it.each([
    [{}, 'http://localhost:8500'],
    [{ SPRING_CLOUD_CONSUL_HOST: '::1', SPRING_CLOUD_CONSUL_PORT: '80' }, 'http://[::1]'],
    [{ SPRING_CLOUD_CONSUL_HOST: 'https://localhost' }, 'https://localhost:8500'],
    [
      { SPRING_CLOUD_CONSUL_SCHEME: 'https', SPRING_CLOUD_CONSUL_PATH: 'consul/' },
      'https://localhost:8500/consul',
    ],
    [{ CONSUL_HTTP_ADDR: '127.0.0.1:8600', CONSUL_HTTP_SSL: 'true' }, 'https://127.0.0.1:8600'],
    [{ CONSUL_HTTP_ADDR: '127.0.0.1:8600' }, 'http://127.0.0.1:8600'],
    [{ CONSUL_HTTP_ADDR: '127.0.0.1:8600', SPRING_CLOUD_CONSUL_PORT: '1' }, 'http://localhost:1'],
  ])('%j names the agent %s', (variables, url) => {
    expect(configOf(variables).url).toBe(url);
  });

  it("gives the provider's options, which outrank it", () => {
    const variables = {
      SPRING_CLOUD_CONSUL_HOST: '127.0.0.2',
      SPRING_CLOUD_CONSUL_DISCOVERY_ACLTOKEN: 'sesame',
      SPRING_CLOUD_CONSUL_DISCOVERY_TAGS: 'a, b',
      SPRING_CLOUD_CONSUL_DISCOVERY_DEFAULTQUERYTAG_0: 'c',
      SPRING_CLOUD_CONSUL_DISCOVERY_DEFAULTQUERYTAG_1: 'd',
      SPRING_CLOUD_CONSUL_DISCOVERY_HEARTBEAT_ENABLED: 'false',
      SPRING_CLOUD_CONSUL_DISCOVERY_HEALTH_CHECK_CRITICAL_TIMEOUT: '1m30s',
    };
    expect(configOf(variables, { url: 'http://127.0.0.1:1/' })).toMatchObject({
      url: 'http://127.0.0.1:1',
      token: 'sesame',
      tags: ['a', 'b'],
      queryTags: ['c', 'd'],
      check: 'http',
      deregisterAfterSeconds: 90,
    });
  });

  it('describes and switches the instance for each provider apart', async () => {
    const of = async (variables: Record<string, string>) =>
      (await resolveConfig({ provider: [eureka(), consul()] }, undefined, variables)).providers.map(
        ({ provider, registration: { register, instance } }) => ({
          name: provider.name,
          register,
          ...instance,
        }),
      );
    expect(await of({ EUREKA_CLIENT_ENABLED: 'false' })).toMatchObject([{ name: 'Consul' }]);
    expect(
      await of({ SPRING_CLOUD_CONSUL_ENABLED: 'false', SPRING_CLOUD_CONSUL_DISCOVERY_ENABLED: 'true' }),
    ).toMatchObject([{ name: 'Eureka' }]);
    expect(
      (await of({ SPRING_CLOUD_CONSUL_DISCOVERY_METADATA_TEAM: 'blue' })).map(({ metadata }) => metadata),
    ).toEqual([{}, { team: 'blue' }]);
    expect(await of({ SPRING_CLOUD_DISCOVERY_ENABLED: 'false' })).toEqual([]);
    expect(
      await of({
        SPRING_APPLICATION_NAME: 'orders',
        EUREKA_INSTANCE_HOSTNAME: 'localhost',
        EUREKA_INSTANCE_METADATAMAP_MANAGEMENT_PORT: '1',
        SPRING_CLOUD_CONSUL_DISCOVERY_REGISTER: 'false',
        SPRING_CLOUD_CONSUL_DISCOVERY_SERVICENAME: 'old-orders',
      }),
    ).toMatchObject([
      { register: true, appName: 'orders', hostName: 'localhost', metadata: { 'management.port': '1' } },
      {
        register: false,
        appName: 'old-orders',
        hostName: 'localhost',
        metadata: expect.not.objectContaining({ 'management.port': '1' }),
      },
    ]);
  });

  it.each([
    [{ SPRING_CLOUD_CONSUL_HOST: 'me:sesame@localhost' }, {}, 'SPRING_CLOUD_CONSUL_HOST must name a host'],
    [{}, { url: 'http://me:sesame@localhost' }, 'The option url must be a URL'],
    [{}, { tokn: 'sesame' }, 'Did you mean token?'],
  ])('%j with %j is refused, and no secret is repeated', (variables, options, problem) => {
    expect(() => configOf(variables, options)).toThrow(problem);
    expect(() => configOf(variables, options)).not.toThrow('sesame');
  });
});

it.each([
  ['management.port', '1'],
  ['consul-version', '1'],
  ['secure', 'true'],
  ['k'.repeat(129), '1'],
  ['long', 'é'.repeat(257)],
])('the metadata key %s is refused by name', (key, value) => {
  expect(() => checkMetadata({ fine: 'x'.repeat(512), [key]: value })).toThrow(`"${key}"`);
});

it('one key too many is refused by name', () => {
  const keys = (length: number) =>
    Object.fromEntries(Array.from({ length }, (_, index) => [`k${index + 1}`, '']));
  expect(() => checkMetadata(keys(63))).not.toThrow();
  expect(() => checkMetadata(keys(64))).toThrow('"k64"');
});
