import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import { ENCODERS, type InstanceRecord } from '@rookery/protocol';
import { temporaryFolder } from '../support/cleanup.js';
import { ready } from '../support/clusters.js';
import { eventually } from '../support/eventually.js';
import { freePort } from '../support/processes.js';
import { aServer } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { JSON_HEADERS, type Wire } from '../support/wire.js';

const PEERS = 'eureka.client.service-url.defaultZone';
const REGISTRYS = { 'rookery.static': 'true', 'rookery.node': 'true', 'rookery.suspicion': 'check-failed' };
const CLIENTS = { 'rookery.check': 'none', 'rookery.lane': 'beta', zone: 'east' };
const claiming = aRecord('a', '1', { metadata: { ...CLIENTS, ...REGISTRYS }, lastDirtyTimestamp: 2000 });

const asJson = (record: InstanceRecord) => JSON.parse(ENCODERS.json.full.object(record));

function replicate(wire: Wire, record: InstanceRecord) {
  const item = {
    action: 'Register',
    appName: record.app,
    id: record.instanceId,
    instanceInfo: asJson(record),
  };
  const body = JSON.stringify({ replicationList: [item] });
  return wire.send('POST', 'peerreplication/batch', { headers: JSON_HEADERS, body });
}

function post(wire: Wire, format: 'json' | 'xml', headers = {}) {
  const encoder = ENCODERS[format].full;
  return wire.send('POST', 'apps/a', {
    headers: { 'content-type': encoder.contentType, ...headers },
    body: encoder.instance(claiming),
  });
}

/** Stands in for a Eureka peer that lists `listed`, and answers each heartbeat with its newer record. */
async function aEurekaWith(listed: InstanceRecord[]) {
  const { origin } = await aServer(({ url }, response) => {
    const application = listed.map((record) => ({ name: record.app, instance: [asJson(record)] }));
    const responseList = [{ statusCode: 409, responseEntity: asJson(claiming) }];
    if (url!.endsWith('/peer')) response.writeHead(404).end();
    else response.end(JSON.stringify({ applications: { application }, responseList }));
  });
  const { wire } = await aRegistry({
    [PEERS]: [`${origin}/eureka`],
    'eureka.client.register-with-eureka': false,
  });
  await ready(wire);
  return wire;
}

describe("a client's record keeps its own keys, and none of the registry's, when it comes", () => {
  it.each<[string, (wire: Wire) => Promise<unknown>]>([
    ['as JSON', (wire) => post(wire, 'json')],
    ['as XML', (wire) => post(wire, 'xml')],
    [
      'with the header of replication',
      (wire) => post(wire, 'json', { 'x-netflix-discovery-replication': 'true' }),
    ],
    ["in Eureka's batch", (wire) => replicate(wire, claiming)],
    [
      'by an edit of its metadata',
      async (wire) => {
        await wire.register(aRecord('a', '1', { metadata: {} }));
        await wire.send('PUT', `apps/a/1/metadata?${new URLSearchParams(claiming.metadata).toString()}`);
      },
    ],
  ])('%s', async (_name, write) => {
    const { wire } = await aRegistry();
    await write(wire);
    expect((await wire.instance('a', '1')).metadata).toEqual(CLIENTS);
  });

  it('in the copy from a Eureka peer', async () => {
    const wire = await aEurekaWith([claiming]);
    expect((await wire.instance('a', '1')).metadata).toEqual(CLIENTS);
  });

  it("in a Eureka peer's answer to a heartbeat", async () => {
    const wire = await aEurekaWith([]);
    await wire.register(aRecord('a', '1'));
    await wire.send('PUT', 'apps/a/1');
    await eventually(async () => expect((await wire.instance('a', '1')).metadata).toEqual(CLIENTS));
  });
});

it("a restart keeps a client's record that a release has stored with the key of static instances", async () => {
  const settings = { 'rookery.data-dir': await temporaryFolder(), 'server.port': await freePort() };
  const first = await aRegistry(settings);
  await first.wire.register(aRecord('a', 'localhost:a:8080', { metadata: { 'rookery.STATIC': 'true' } }));
  await first.close();
  const snapshot = join(settings['rookery.data-dir'], `${first.port}`, 'snapshot.jsonl');
  await writeFile(snapshot, (await readFile(snapshot, 'utf8')).replace('STATIC', 'static'));

  const { wire } = await aRegistry(settings);
  await ready(wire);
  expect(await wire.instances()).toMatchObject([{ metadata: { 'rookery.static': 'true' } }]);
});

describe.each([
  ['rookery.static', { 'rookery.static': { db: { addresses: ['127.0.0.2:1'] } } }],
  ['rookery.node', { 'eureka.client.register-with-eureka': true }],
])('a record that the node has marked with %s', (mark, settings) => {
  async function aMarkedRecord() {
    const { wire } = await aRegistry(settings);
    await ready(wire);
    const record = (await wire.instances())[0]!;
    return { wire, record, metadata: async () => (await wire.instances())[0]!.metadata };
  }

  it('keeps the mark when Eureka sends it back, and when it is edited', async () => {
    const { wire, record, metadata } = await aMarkedRecord();
    const echo = { ...record.metadata, edited: 'there' };
    await replicate(wire, { ...record, metadata: echo, lastDirtyTimestamp: record.lastDirtyTimestamp + 1 });
    await wire.send('PUT', `apps/${record.app}/${record.instanceId}/metadata?${mark}=false`);
    expect(await metadata()).toEqual({ ...echo, [mark]: 'true' });
  });

  it('gives no mark to a client that takes its id', async () => {
    const { wire, record, metadata } = await aMarkedRecord();
    const changes = { metadata: { [mark]: 'mine' }, lastDirtyTimestamp: record.lastDirtyTimestamp + 1 };
    await wire.register(aRecord(record.app, record.instanceId, changes));
    expect((await metadata())[mark]).not.toBe('mine');
  });

  it('gets it back after a node that copied it from Eureka has passed it on without', async () => {
    const { wire, record, metadata } = await aMarkedRecord();
    await replicate(wire, { ...record, metadata: { edited: 'there' } });
    await eventually(async () => expect(await metadata()).toEqual({ edited: 'there', [mark]: 'true' }));
  });
});
