import { gzipSync } from 'node:zlib';
import { beforeAll, describe, expect, it } from '@jest/globals';
import { ENCODERS, type InstanceRecord } from '@rookery/protocol';
import { watchStream } from '../support/event-stream.js';
import { eventually } from '../support/eventually.js';
import { startService } from '../support/nest-apps.js';
import { serveRookery } from '../support/processes.js';
import { sendRaw } from '../support/raw-socket.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { JSON_HEADERS, Wire, type WireOptions } from '../support/wire.js';

const KEEP_OPEN = { connection: 'keep-alive' };
const json = (body: string | Buffer, headers = {}) => ({
  headers: { ...JSON_HEADERS, ...KEEP_OPEN, ...headers },
  body,
});
const record = (changes: Partial<InstanceRecord>) =>
  json(ENCODERS.json.full.instance(aRecord('a', '1', changes)));
const entries = (count: number, value = '') =>
  Object.fromEntries(Array.from({ length: count }, (_, key) => [`k${key}`, value]));

const TOO_MUCH: [limit: string, status: number, request: WireOptions][] = [
  ['body-bytes', 413, json(' '.repeat(4_000_000))],
  ['body-bytes', 413, json(' '.repeat(200_000), { 'transfer-encoding': 'chunked' })],
  ['body-bytes', 413, json(gzipSync(' '.repeat(50_000_000)), { 'content-encoding': 'gzip' })],
  ['header-bytes', 431, { headers: { large: 'x'.repeat(66_000) } }],
  ['nesting', 400, json('['.repeat(60_000) + ']'.repeat(60_000))],
  ['nesting', 400, json('<a>'.repeat(40_000), { 'content-type': 'application/xml' })],
  ['field-length', 400, record({ homePageUrl: 'x'.repeat(2049) })],
  ['vips', 400, record({ vipAddress: Object.keys(entries(33)).join() })],
  ['metadata-entries', 400, record({ metadata: entries(257) })],
  ['metadata-bytes', 400, record({ metadata: entries(2, 'é'.repeat(17_000)) })],
];
const SLOW_HEADERS = 'PUT /eureka/apps/a/1 HTTP/1.1\r\nHost: a\r\nX-Slow: ';
const SLOW_BODY = 'POST /eureka/apps/a HTTP/1.1\r\nHost: a\r\nContent-Length: 100\r\n\r\n{';

describe('past a limit', () => {
  let shared: Wire;
  beforeAll(async () => {
    shared = (await aRegistry()).wire;
  });

  it.each(TOO_MUCH)(
    '%s, the answer is %d and names it, and nothing changes',
    async (limit, status, request) => {
      expect(await shared.send('POST', 'apps/a', request)).toMatchObject({
        status,
        text: expect.stringContaining(`rookery.limits.${limit} is `),
      });
      expect(await shared.instances()).toEqual([]);
    },
  );

  it('metadata cannot grow by one update after another', async () => {
    const { wire } = await aRegistry({ 'rookery.limits.metadata-entries': 2 });
    await wire.register(aRecord('a', '1'));
    const update = (query: string) => wire.statusOf('PUT', `apps/a/1/metadata?${query}`);
    expect([await update('x=1'), await update('y=1'), await update('x=2')]).toEqual([200, 400, 200]);
  });

  it('of instances, those that are there still renew and register again', async () => {
    const { wire } = await aRegistry({ 'rookery.limits.instances': 1 });
    await wire.register(aRecord('a', '1'));
    await expect(wire.register(aRecord('a', '2'))).rejects.toThrow(
      '507 The registry is full: rookery.limits.instances is 1',
    );
    await wire.register(aRecord('a', '1', { status: 'DOWN' }));
    expect(await wire.statusOf('PUT', 'apps/a/1')).toBe(200);
  });

  it('of watchers or their services, a stream is refused and our client polls', async () => {
    const { url, wire } = await aRegistry({
      'rookery.limits.watchers': 1,
      'rookery.limits.watch-services': 1,
    });
    expect(await wire.send('GET', 'ext/v1/watch?service=a&service=b')).toMatchObject({
      status: 400,
      text: expect.stringContaining('watch-services'),
    });
    const first = await watchStream(url, 'service=a');
    expect(await wire.send('GET', 'ext/v1/watch')).toMatchObject({
      status: 429,
      text: expect.stringContaining('rookery.limits.watchers'),
    });
    await wire.register(aRecord('a', '1'));
    expect(
      await (
        await startService(url, 'caller', { register: false, fetchIntervalMs: 60_000 })
      ).discovery.getInstances('a'),
    ).toHaveLength(1);
    first.response.destroy();
    await eventually(async () => expect(await wire.statusOf('HEAD', 'ext/v1/watch')).toBe(200));
  });

  it('of watchers, a stream with a large request counts as several until it ends', async () => {
    const { url, wire } = await aRegistry({ 'rookery.limits.watchers': 3 });
    const names = Array.from({ length: 500 }, (_, index) => `service=s${index}`).join('&');
    for (const query of [names, `service=a&padding=${'x'.repeat(60_000)}`]) {
      const large = await watchStream(url, query);
      expect(await wire.statusOf('HEAD', 'ext/v1/watch')).toBe(429);
      large.response.destroy();
      await eventually(async () => expect(await wire.statusOf('HEAD', 'ext/v1/watch')).toBe(200));
    }
  });

  it('of time, a slow request gets 408 and loses its connection', async () => {
    const { port } = await aRegistry({
      'rookery.limits.header-timeout-ms': 300,
      'rookery.limits.body-timeout-ms': 300,
    });
    const replies = await Promise.all(['', SLOW_HEADERS, SLOW_BODY].map((bytes) => sendRaw(port, bytes)));
    expect(
      replies.map((reply) => /^HTTP\/1.1 408 .*rookery.limits.(\w+)-timeout-ms/s.exec(reply)?.[1]),
    ).toEqual(['header', 'header', 'body']);
  });

  it("of Eureka's rate limiter, fetches get 503, but neither a privileged client's nor heartbeats", async () => {
    const { wire } = await aRegistry({
      'eureka.server.rate-limiter-enabled': true,
      'eureka.server.rate-limiter-burst-size': 2,
      'eureka.server.rate-limiter-registry-fetch-average-rate': 3,
      'eureka.server.rate-limiter-privileged-clients': ['gateway'],
    });
    await wire.register(aRecord('a', '1'));
    const burst = async (method: string, path: string, headers = {}) =>
      new Set(await Promise.all(Array.from({ length: 20 }, () => wire.statusOf(method, path, { headers }))));
    expect(await burst('GET', 'apps/delta')).toEqual(new Set([200, 503]));
    expect(await burst('GET', 'apps', { 'DiscoveryIdentity-Name': 'gateway' })).toEqual(new Set([200]));
    expect(await burst('PUT', 'apps/a/1')).toEqual(new Set([200]));
    await eventually(() => wire.listing());
  });
});

it('a server with 256 MB of heap answers every heartbeat through a run of oversized, nested and slow requests', async () => {
  const flags = ['--rookery.limits.header-timeout-ms=3000', '--rookery.limits.body-timeout-ms=3000'];
  const server = await serveRookery(flags, { env: { NODE_OPTIONS: '--max-old-space-size=256' } });
  const wire = new Wire(server.url);
  const client = await startService(server.url, 'steady', {
    requestTimeoutMs: 1000,
    instance: { leaseSeconds: 2 },
  });
  await client.registration.register();

  const slow = Array.from({ length: 200 }, (_, index) =>
    sendRaw(server.port, index % 2 ? SLOW_HEADERS : SLOW_BODY),
  );
  for (let round = 0; round < 40; round++) {
    const replies = await Promise.all(
      TOO_MUCH.map(([, , request]) => wire.statusOf('POST', 'apps/a', request)),
    );
    expect(replies).toEqual(TOO_MUCH.map(([, status]) => status));
  }
  expect((await Promise.all(slow)).filter((reply) => !reply.startsWith('HTTP/1.1 408'))).toEqual([]);

  expect(client.logs.filter((line) => !line.startsWith('log:'))).toEqual([]);
  expect(await wire.json('ext/v1/recent')).toMatchObject({
    registrations: [{ app: 'STEADY' }],
    cancellations: [],
  });
});
