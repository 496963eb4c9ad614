import { gzipSync } from 'node:zlib';
import { beforeAll, beforeEach, describe, expect, it } from '@jest/globals';
import { decodeInstance, decodeListing, ENCODERS, leaseTerms } from '@rookery/protocol';
import { eventually } from '../support/eventually.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { JSON_HEADERS, type Wire } from '../support/wire.js';

const XML_BODY = { 'content-type': 'application/xml' };
const FROM_PEER = { 'x-netflix-discovery-replication': 'true', accept: 'application/json' };
let wire: Wire;

/** Cases that leave the registry as they found it share one. */
async function startWithOneInstance() {
  ({ wire } = await aRegistry({ 'eureka.server.eviction-interval-timer-in-ms': 50 }));
  await wire.register(aRecord('orders', 'a', { vipAddress: 'orders,shop', secureVipAddress: 'orders-tls' }));
}

describe('an instance', () => {
  beforeEach(startWithOneInstance);

  it('registers in XML, renews and cancels', async () => {
    const body = ENCODERS.xml.full.instance(aRecord('billing', 'b'));
    expect(await wire.send('POST', 'apps/billing', { headers: XML_BODY, body })).toMatchObject({
      status: 204,
      text: '',
    });
    expect(await wire.send('PUT', 'apps/Billing/b', { headers: JSON_HEADERS })).toMatchObject({
      status: 200,
      text: '',
    });
    expect(await wire.send('DELETE', 'apps/BILLING/b')).toMatchObject({ status: 200, text: '' });
    for (const method of ['PUT', 'DELETE', 'GET']) {
      expect(await wire.send(method, 'apps/BILLING/b')).toMatchObject({ status: 404, text: '' });
    }
    expect(await wire.send('GET', 'apps/BILLING')).toMatchObject({ status: 404, text: '' });
  });

  it('is asked for its record when its heartbeat is newer, and a peer is given ours when it is older', async () => {
    expect(await wire.statusOf('PUT', 'apps/orders/a?lastDirtyTimestamp=1001')).toBe(404);
    expect(await wire.statusOf('PUT', 'apps/orders/a?lastDirtyTimestamp=999')).toBe(200);
    const conflict = await wire.send('PUT', 'apps/orders/a?lastDirtyTimestamp=999', { headers: FROM_PEER });
    expect(conflict.status).toBe(409);
    expect(decodeInstance(conflict.text, 'json', { now: 0 }).lastDirtyTimestamp).toBe(1000);
  });

  it('is overridden, and released', async () => {
    expect(await wire.statusOf('PUT', 'apps/orders/a/status?value=OUT_OF_SERVICE')).toBe(200);
    expect(await wire.listing()).toMatchObject({
      hash: 'OUT_OF_SERVICE_1_',
      instances: [{ overriddenStatus: 'OUT_OF_SERVICE' }],
    });
    expect(await wire.statusOf('DELETE', 'apps/orders/a/status')).toBe(200);
    expect(await wire.listing('apps/delta')).toMatchObject({
      hash: 'UP_1_',
      instances: [{ actionType: 'MODIFIED' }],
    });
  });

  it('has metadata merged in, the first value of a key winning', async () => {
    expect(await wire.statusOf('PUT', 'apps/orders/a/metadata?v=1&v=2&a+b=%26&__proto__=x')).toBe(200);
    expect(Object.entries((await wire.instance('orders', 'a')).metadata)).toEqual([
      ['management.port', '8080'],
      ['v', '1'],
      ['a b', '&'],
      ['__proto__', 'x'],
    ]);
  });

  it('is evicted when its lease runs out, and shows in the recent lists', async () => {
    await wire.register(aRecord('brief', 'b', { leaseInfo: leaseTerms(1, 1) }));
    await eventually(async () => expect(await wire.instances('brief')).toEqual([]));
    expect(await wire.json('ext/v1/recent')).toMatchObject({
      registrations: [{ app: 'BRIEF' }, { app: 'ORDERS', instanceId: 'a' }],
      cancellations: [{ app: 'BRIEF', type: 'evicted' }],
    });
  });
});

describe('an instance that comes and goes', () => {
  beforeAll(startWithOneInstance);

  it.each(['h:orders:80', 'a/b', 'a b+c', '100%', '#?[!', 'é😀', '..', 'status'])(
    'may have the id %j',
    async (id) => {
      await wire.register(aRecord('odd', id));
      const path = `apps/odd/${encodeURIComponent(id)}`;
      expect(await wire.statusOf('PUT', path)).toBe(200);
      expect((await wire.json(`instances/${encodeURIComponent(id)}`)).instance.instanceId).toBe(id);
      expect(await wire.statusOf('DELETE', path)).toBe(200);
    },
  );
});

describe('reads', () => {
  beforeAll(startWithOneInstance);

  it.each([
    'apps',
    'apps/delta',
    'apps/orders',
    'apps/orders/a',
    'instances/a',
    'vips/shop',
    'svips/orders-tls',
    'status',
  ])('of %s are XML unless JSON is asked for', async (path) => {
    const xml = await wire.send('GET', path, {
      headers: { accept: '*/*', 'content-type': 'application/json' },
    });
    expect(xml).toMatchObject({ status: 200, headers: { 'content-type': 'application/xml' } });
    expect(xml.text).toContain('<instanceId>');
    expect(JSON.stringify(await wire.json(path))).toContain('"instanceId":');
  });

  it('are compressed on request only', async () => {
    const encodingFor = async (accepted: string) =>
      (await wire.send('GET', 'apps', { headers: { 'accept-encoding': accepted } })).headers[
        'content-encoding'
      ];
    expect(await Promise.all(['gzip, br', 'identity', 'gzip;q=0', 'gzip;q=0.5'].map(encodingFor))).toEqual([
      'gzip',
      undefined,
      undefined,
      'gzip',
    ]);
    const { text } = await wire.send('GET', 'apps', { headers: { 'accept-encoding': 'gzip' } });
    expect(decodeListing(text, 'xml').instances).toHaveLength(1);
  });

  it('are compact on request', async () => {
    const { text } = await wire.send('GET', 'apps/orders', {
      headers: { ...JSON_HEADERS, 'x-eureka-accept': 'COMPACT' },
    });
    expect(Object.keys(JSON.parse(text).application.instance[0])).not.toContain('leaseInfo');
  });

  it('of an unknown VIP are empty', async () => {
    expect(await wire.listing('vips/orders-tls')).toMatchObject({ version: -1, hash: '', instances: [] });
  });

  it('of the delta are refused when deltas are off', async () => {
    const other = await aRegistry({ 'eureka.server.disable-delta': true });
    expect(await other.wire.statusOf('GET', 'apps/delta')).toBe(403);
  });
});

describe('paths', () => {
  beforeAll(startWithOneInstance);

  it.each([
    '/eureka/apps/orders/a',
    '/eureka/v2/apps/ORDERS/a/',
    '//eureka//apps/orders//a',
    '/eureka/%61pps/orders/%61',
  ])('%s reaches the routes that bypass Express and the others alike', async (path) => {
    expect([await wire.statusOf('PUT', path), await wire.statusOf('GET', path)]).toEqual([200, 200]);
  });

  it.each([
    ['GET', '/EUREKA/apps/orders/a', 404],
    ['GET', '/eureka/APPS/orders/a', 404],
    ['GET', '/eureka/nothing', 404],
    ['GET', '/eureka/apps/billing/a', 404],
    ['POST', '/eureka/apps', 405],
    ['GET', '/eureka/apps/%E0%A4', 400],
  ])('%s %s gets %d', async (method, path, status) => {
    expect(await wire.statusOf(method, path)).toBe(status);
  });
});

describe('bad input', () => {
  beforeAll(startWithOneInstance);

  const valid = ENCODERS.json.full.instance(aRecord('orders', 'a', { status: 'DOWN' }));

  it.each<[string, Record<string, string>, string | Buffer, number, RegExp]>([
    [
      'cut-off JSON',
      JSON_HEADERS,
      valid.slice(0, 50),
      400,
      /^\{"error":"cannot parse request body: invalid JSON/,
    ],
    ['no body', JSON_HEADERS, '', 400, /invalid JSON/],
    ['no root', JSON_HEADERS, '[]', 400, /root must be/],
    [
      'a wrong type',
      JSON_HEADERS,
      valid.replace('8080', '"web"'),
      400,
      /instance.port.\$ must be a whole number/,
    ],
    [
      'another app',
      JSON_HEADERS,
      valid.replace('"ORDERS"', '"X"'),
      400,
      /^Mismatched appName, expecting ORDERS but was X$/,
    ],
    ['a control character', JSON_HEADERS, valid.replace('"a"', '"a\\u0000"'), 400, /U\+0000/],
    [
      'bytes that are not UTF-8',
      JSON_HEADERS,
      Buffer.from(valid.replace('"a"', '"é"'), 'latin1'),
      400,
      /not valid UTF-8/,
    ],
    [
      'broken XML',
      XML_BODY,
      '<instance><app></instance>',
      400,
      /^<error><message>cannot parse request body: invalid XML/,
    ],
    ['a DTD', XML_BODY, '<!DOCTYPE a [<!ENTITY b "c">]><instance/>', 400, /DTD/],
    ['a form', { 'content-type': 'application/x-www-form-urlencoded' }, valid, 415, /Content-Type must be/],
    ['two megabytes', JSON_HEADERS, valid + ' '.repeat(2 ** 21), 413, /rookery.limits.body-bytes is 131072/],
    [
      'two megabytes, compressed',
      { ...JSON_HEADERS, 'content-encoding': 'gzip' },
      gzipSync(valid + ' '.repeat(2 ** 21)),
      413,
      /rookery.limits.body-bytes is 131072/,
    ],
  ])(
    'such as %s is refused with the cause, and changes nothing',
    async (_name, headers, body, status, cause) => {
      const before = await wire.listing('apps/delta');
      const reply = await wire.send('POST', 'apps/orders', {
        headers: { ...headers, connection: 'keep-alive' },
        body,
      });
      expect(reply).toMatchObject({ status, text: expect.stringMatching(cause) });
      expect(await wire.listing('apps/delta')).toEqual(before);
    },
  );

  it.each([
    ['PUT', 'apps/orders/a/status', /^value must be one of DOWN, /],
    ['PUT', 'apps/orders/a/status?value=up', /^value must be one of/],
    ['DELETE', 'apps/orders/a/status?value=x', /^value must be one of/],
    ['PUT', 'apps/orders/a?lastDirtyTimestamp=soon', /^lastDirtyTimestamp must be a whole number/],
    ['PUT', 'apps/orders/a/metadata?k=%00', /U\+0000/],
  ])('in %s %s is refused with the cause', async (method, path, cause) => {
    expect(await wire.send(method, path)).toMatchObject({ status: 400, text: expect.stringMatching(cause) });
  });

  it.each([
    ['a byte-order mark', 'application/json', (text: string) => Buffer.from(`\ufeff${text}`)],
    ['UTF-16', 'application/json', (text: string) => Buffer.from(`\ufeff${text}`, 'utf16le')],
    [
      'a declared charset',
      'application/json; charset=ISO-8859-1',
      (text: string) => Buffer.from(text, 'latin1'),
    ],
  ])('does not include %s', async (_name, type, encode) => {
    const body = encode(ENCODERS.json.full.instance(aRecord('orders', 'é')));
    expect(await wire.statusOf('POST', 'apps/orders', { headers: { 'content-type': type }, body })).toBe(204);
    expect(await wire.statusOf('PUT', 'apps/orders/%C3%A9')).toBe(200);
    expect(await wire.statusOf('DELETE', 'apps/orders/%C3%A9')).toBe(200);
  });
});

describe('self-preservation', () => {
  beforeEach(startWithOneInstance);

  it('holds a silent fleet until an operator ends it', async () => {
    const fleet = [...'123456'].map((id) => aRecord('fleet', id, { leaseInfo: leaseTerms(1, 3) }));
    await Promise.all(fleet.map((record) => wire.register(record)));
    await eventually(async () =>
      expect(await wire.json('ext/v1/self-preservation')).toMatchObject({ active: true, silentInstances: 6 }),
    );
    expect(await wire.statusOf('DELETE', 'ext/v1/self-preservation')).toBe(204);
    await eventually(async () => expect(await wire.instances('fleet')).toEqual([]));
  });
});
