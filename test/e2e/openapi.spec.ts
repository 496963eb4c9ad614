import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import { ENCODERS } from '@rookery/protocol';
import { Validator } from '@seriousme/openapi-schema-validator';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { parse } from 'yaml';
import { aReport, callsTo, report } from '../support/call-reports.js';
import { watchStream } from '../support/event-stream.js';
import { freePort, ROOT } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { ROUTES } from '../support/routes.js';
import { JSON_HEADERS, type Wire, type WireOptions, type WireReply } from '../support/wire.js';

const isTheDashboards = (name: string) => name === 'dashboard' || name.startsWith('ui');
const PRIVATE_PEER_EXCHANGE = ['greetPeer', 'exchangeWithPeer'];
const PUBLIC = Object.keys(ROUTES).filter(
  (name) => !isTheDashboards(name) && !PRIVATE_PEER_EXCHANGE.includes(name),
);

const read = (path: string) => readFileSync(join(ROOT, path), 'utf8');
const document = parse(read('docs/openapi.yaml'));
const operations = Object.entries<any>(document.paths).flatMap(([path, { parameters: _, ...methods }]) =>
  Object.entries<any>(methods).map(([method, operation]) => ({ ...operation, path, method })),
);
const operationOf = (name: string) => operations.find(({ operationId }) => operationId === name);
const ajv = new Ajv2020({ keywords: ['components'] }).addSchema({ components: document.components }, 'api');

function expectToFit(json: string, { $ref }: { $ref: string }) {
  const validate = ajv.getSchema(`api${$ref}`)!;
  expect(validate(JSON.parse(json)) ? [] : validate.errors).toEqual([]);
}

/** Only a refusal may fall to `default`, and only a refusal may lack the body that is described. */
function expectDescribed(name: string, { status, headers, text }: WireReply) {
  const { responses } = operationOf(name);
  const listed = responses[status] ?? (status >= 400 && status !== 404 ? responses.default : undefined);
  expect(listed).toBeDefined();
  const { content } = listed.$ref ? document.components.responses[listed.$ref.split('/').at(-1)] : listed;
  const type = headers['content-type']?.split(';')[0];
  if (type === undefined && text === '' && (!content || status >= 400)) return;
  expect(Object.keys(content ?? {})).toContain(type);
  if (type === 'application/json') expectToFit(text, content[type].schema);
}

const RECORD = aRecord('orders', 'one', {
  sid: 'sid',
  appGroupName: 'SHOP',
  asgName: 'orders-v1',
  secureHealthCheckUrl: 'https://localhost/health',
  dataCenterInfo: { name: 'Amazon', metadata: { 'instance-id': 'i-1' } },
});
const BODIES: Partial<Record<string, string>> = {
  register: ENCODERS.json.full.instance(RECORD),
  reportCalls: JSON.stringify({
    ...aReport(callsTo('orders', { one: [2, 1] })),
    unreachable: [{ app: 'orders', instance: 'one', agoMs: 5 }],
  }),
  setTrafficRule: JSON.stringify({
    split: [{ metadata: { version: '2' }, percent: 5, lane: 'beta' }],
    warmUpSeconds: 60,
  }),
  replicateBatch: JSON.stringify({
    replicationList: [
      { action: 'Heartbeat', appName: 'ORDERS', id: 'one', lastDirtyTimestamp: 1 },
      { action: 'Cancel', appName: 'ORDERS', id: 'absent' },
    ],
  }),
};

const QUERIES: Partial<Record<string, string>> = {
  setOverride: 'value=DOWN',
  setAsgStatus: 'value=DISABLED',
  beginDrain: 'asg=orders-v1',
  endDrain: 'zone=closed',
};

const VALUES: Partial<Record<string, Record<string, string>>> = { dismissLostService: { app: 'lost' } };

interface Variation extends WireOptions {
  query?: string;
  values?: Record<string, string>;
}

/** Calls an operation at the path that the document gives, and holds the reply to the document. */
async function expectReply(wire: Wire, name: string, status: number, variation: Variation = {}) {
  const { path, method } = operationOf(name);
  const { query = QUERIES[name] ?? '', body = BODIES[name], headers } = variation;
  const values: Record<string, string> = {
    app: 'orders',
    id: 'one',
    name: 'orders',
    ...VALUES[name],
    ...variation.values,
  };
  const target = path.replace(/\{(\w+)\}/g, (_: string, key: string) => values[key]);
  const reply = await wire.send(method.toUpperCase(), `${target}?${query}`, {
    headers: { ...JSON_HEADERS, ...headers },
    body,
  });
  expect([name, reply.status]).toEqual([name, status]);
  expectDescribed(name, reply);
}

async function aFilledRegistry() {
  const registry = await aRegistry();
  await registry.wire.register(RECORD);
  await registry.wire.register(aRecord('orders', 'two', { metadata: {} }));
  for (const app of ['orders', 'lost']) {
    await registry.wire.register(aRecord(app, 'gone'));
    await registry.wire.send('DELETE', `apps/${app}/gone`);
  }
  await registry.wire.send('PUT', 'ext/v1/drains?zone=closed&force=true&reason=works&expiresInSeconds=60');
  await registry.wire.send('PUT', 'ext/v1/traffic/orders', { body: BODIES.setTrafficRule });
  await report(registry.wire, 'shop', callsTo('orders', { one: [20, 10], two: [20] }), callsTo('mail'));
  return registry;
}

describe('the OpenAPI document', () => {
  it('is valid OpenAPI 3.1, for this version', async () => {
    const validator = new Validator();
    expect(await validator.validate(structuredClone(document))).toEqual({ valid: true });
    expect(validator.version).toBe('3.1');
    expect(document.info.version).toBe(JSON.parse(read('package.json')).version);
  });

  it("has the route table's operations, except the dashboard's and the private peer exchange", () => {
    const described = operations.map(({ operationId, method, path, 'x-access': access }) =>
      [operationId, method.toUpperCase(), path.slice(1).replace(/\{(\w+)\}/g, ':$1'), access].join(' '),
    );
    const served = PUBLIC.map((name) =>
      [name, ROUTES[name].method, ROUTES[name].path, ROUTES[name].access].join(' '),
    );
    expect(described.sort()).toEqual(served.sort());
  });

  it('accepts the bodies that the server accepts below', () => {
    for (const [name, body] of Object.entries(BODIES))
      expectToFit(body, operationOf(name).requestBody.content['application/json'].schema);
  });
});

describe("a registry's replies match the document", () => {
  it.each(PUBLIC.filter((name) => name !== 'watch'))('for %s', async (name) => {
    const { wire } = await aFilledRegistry();
    const status = Number(Object.keys(operationOf(name).responses)[0]);
    await expectReply(wire, name, status);
    if (ROUTES[name].method !== 'GET') return;
    await expectReply(wire, name, status, { headers: { accept: '*/*' } });
    await expectReply(wire, name, status, { headers: { 'x-eureka-accept': 'compact' } });
  });

  it('for watch', async () => {
    const { response } = await watchStream((await aRegistry()).url, 'service=orders');
    expect(response.statusCode).toBe(200);
    expectDescribed('watch', { status: 200, headers: response.headers, text: '' });
  });

  it('for what is not registered', async () => {
    const { wire } = await aRegistry();
    for (const name of PUBLIC.filter(
      (name) => name === 'listApp' || /(apps|instances)\/.*:id/.test(ROUTES[name].path),
    ))
      await expectReply(wire, name, 404);
    await expectReply(wire, 'listAll', 200);
  });

  it('for wrong requests', async () => {
    const { wire } = await aFilledRegistry();
    await expectReply(wire, 'register', 400, { body: '{' });
    await expectReply(wire, 'register', 400, { body: '<', headers: { 'content-type': 'application/xml' } });
    await expectReply(wire, 'register', 400, { values: { app: 'another' } });
    await expectReply(wire, 'register', 415, { headers: { 'content-type': 'image/png' } });
    await expectReply(wire, 'setOverride', 400, { query: 'value=SIDEWAYS' });
    await expectReply(wire, 'beginDrain', 404, { query: 'zone=nowhere' });
    await expectReply(wire, 'beginDrain', 409, { query: 'service=orders' });
    for (const name of ['beginDrain', 'endDrain'])
      await expectReply(wire, name, 412, { query: 'zone=closed&fingerprint=old' });
    await expectReply(wire, 'endDrain', 404, { query: 'zone=nowhere' });
    for (const name of ['setTrafficRule', 'endTrafficRule'])
      await expectReply(wire, name, 412, { headers: { 'if-match': '"old"' } });
    for (const name of ['getTraffic', 'endTrafficRule'])
      await expectReply(wire, name, 404, { values: { name: 'other' } });
    await expectReply(wire, 'dismissLostService', 404, { values: { app: 'orders' } });
    await expectReply(wire, 'renew', 409, {
      query: 'lastDirtyTimestamp=1',
      headers: { 'x-netflix-discovery-replication': 'true' },
    });
  });

  it('with deltas off', async () => {
    const { wire } = await aRegistry({ 'eureka.server.disable-delta': true });
    await expectReply(wire, 'listDelta', 403);
  });

  it('without credentials', async () => {
    const { wire } = await aRegistry({ 'spring.security.user.password': 'a-long-password' });
    for (const name of PUBLIC)
      await expectReply(wire, name, operationOf(name).security?.length === 0 ? 200 : 401);
  });

  it('while the node starts, with a peer that is away', async () => {
    const { wire } = await aRegistry({
      'eureka.client.service-url.defaultZone': [`http://127.0.0.1:${await freePort()}/eureka`],
      'eureka.server.registry-sync-retries': 0,
      'rookery.wait-when-empty-ms': 600_000,
    });
    const reads = PUBLIC.filter((name) => /^(list|getInstance|watch$|(begin|end)Drain)|Traffic/.test(name));
    expect(PUBLIC.filter((name) => ROUTES[name].needsWholeRegistry).sort()).toEqual(reads.sort());
    for (const name of [...reads, 'health', 'readiness']) await expectReply(wire, name, 503);
    await expectReply(wire, 'getNodeStatus', 200);
  });
});
