import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import { temporaryFolder } from '../../../../../test/support/cleanup.js';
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

  it('may hold anything for an HTTP check while the app sends heartbeats', () => {
    const variables = {
      SPRING_CLOUD_CONSUL_DISCOVERY_HEALTHCHECKTIMEOUT: '5000',
      SPRING_CLOUD_CONSUL_DISCOVERY_HEALTHCHECKTLSSKIPVERIFY: 'maybe',
      SPRING_CLOUD_CONSUL_DISCOVERY_HEALTHCHECKHEADERS_KEY: 'a\n',
    };
    expect(configOf(variables).check).toBe('ttl');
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
    [
      { SPRING_CLOUD_CONSUL_DISCOVERY_HEALTHCHECKTIMEOUT: '5' },
      { check: 'http' },
      'must be a duration with its unit',
    ],
    [
      { SPRING_CLOUD_CONSUL_DISCOVERY_HEALTHCHECKHEADERS_KEY: 'sesame\r\nb: c' },
      { check: 'http' },
      '"key", whose name or value',
    ],
    [
      { 'spring.cloud.consul.discovery.health-check-headers.a b': 'sesame' },
      { check: 'http' },
      '"a b", whose name or value',
    ],
    [
      { SPRING_CLOUD_CONSUL_DISCOVERY_HEALTHCHECKHEADERS_KEY: 'sesame'.repeat(3000) },
      { check: 'http' },
      'up to 16384 bytes',
    ],
    [{}, { tokn: 'sesame' }, 'Did you mean token?'],
  ])('%j with %j is refused, and no secret is repeated', (variables, options, problem) => {
    expect(() => configOf(variables, options)).toThrow(problem);
    expect(() => configOf(variables, options)).not.toThrow('sesame');
  });
});

describe('CONSUL_HTTP_TOKEN_FILE', () => {
  async function aTokenFile(content: string | Buffer | undefined, variables = {}, options = {}) {
    const file = join(await temporaryFolder(), 'token');
    if (content !== undefined) await writeFile(file, content);
    const { token } = configOf({ CONSUL_HTTP_TOKEN_FILE: file, ...variables }, options);
    return { file, read: async () => (typeof token === 'function' ? token() : token) };
  }

  it.each([
    'sesame',
    'sesame\n',
    ' sesame\r\n\r\n',
    '\ufeffsesame\r\n',
    Buffer.from('\ufeffsesame\r\n', 'utf16le'),
  ])('is read from %j', async (content) => {
    expect(await (await aTokenFile(content)).read()).toBe('sesame');
  });

  it.each([
    ['file', { CONSUL_HTTP_TOKEN: 'variable' }, {}, 'file'],
    ['\n', { CONSUL_HTTP_TOKEN: 'variable' }, {}, 'variable'],
    [undefined, { CONSUL_HTTP_TOKEN: 'variable' }, {}, 'variable'],
    ['', {}, {}, ''],
    ['file', { CONSUL_HTTP_TOKEN: 'variable', CONSUL_HTTP_TOKEN_FILE: '' }, {}, 'variable'],
    ['file', { SPRING_CLOUD_CONSUL_DISCOVERY_ACLTOKEN: 'spring' }, {}, 'spring'],
    [undefined, {}, { token: 'option' }, 'option'],
  ])('with %j, beside %j and %j, gives the token %j', async (content, variables, options, token) => {
    expect(await (await aTokenFile(content, variables, options)).read()).toBe(token);
  });

  it.each([
    ['has two lines', 'sesame\nbarley', 'the token alone'],
    ['is too large', 'sesame'.padEnd(16_385), 'more than 16384 bytes'],
    ['is not text', Buffer.from('sesame\xff', 'latin1'), 'not valid UTF-8'],
  ])('that %s is an error, which names the file and no secret', async (_, content, problem) => {
    const { file, read } = await aTokenFile(content, { CONSUL_HTTP_TOKEN: 'sesame' });
    await expect(read()).rejects.toThrow(new RegExp(`CONSUL_HTTP_TOKEN_FILE names "${file}".*${problem}`));
    await expect(read()).rejects.not.toThrow('sesame');
  });

  it('that is missing is an error if there is no other token', async () => {
    const { file, read } = await aTokenFile(undefined);
    await expect(read()).rejects.toThrow(new RegExp(`CONSUL_HTTP_TOKEN_FILE names "${file}".*ENOENT`));
  });

  it('that is a folder is an error', async () => {
    const { read } = await aTokenFile('', { CONSUL_HTTP_TOKEN_FILE: await temporaryFolder() });
    await expect(read()).rejects.toThrow('not a regular file');
  });

  it('is followed as it is replaced, with no other token in between', async () => {
    const { file, read } = await aTokenFile('old', { CONSUL_HTTP_TOKEN: 'variable' });
    const tokens = [await read()];
    for (const step of [() => rm(file), () => writeFile(file, ''), () => writeFile(file, 'new')]) {
      await step();
      tokens.push(await read());
    }
    expect(tokens).toEqual(['old', 'old', 'old', 'new']);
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
