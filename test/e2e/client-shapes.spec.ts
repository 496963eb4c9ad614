import { beforeAll, describe, expect, it } from '@jest/globals';
import { SaxesParser } from 'saxes';
import { type Writer, WRITERS } from '../support/client-shapes.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import type { Wire } from '../support/wire.js';

const WANTS_JSON = { accept: 'application/json' };
const GZIP = { 'accept-encoding': 'gzip' };
const STRING = expect.any(String);
const NUMBER = expect.any(Number);
const INTEGER_TEXT = expect.stringMatching(/^-?\d+$/);
const BOOLEAN_TEXT = expect.stringMatching(/^(true|false)$/);
const STATUS = expect.stringMatching(/^(UP|DOWN|STARTING|OUT_OF_SERVICE|UNKNOWN)$/);
const PORT = { $: NUMBER, '@enabled': BOOLEAN_TEXT };
const LEASE = { renewalIntervalInSecs: NUMBER, durationInSecs: NUMBER };

function register(wire: Wire, { appPath, postHeaders, body }: Writer) {
  return wire.send('POST', appPath, { headers: postHeaders, body });
}

function writerNamed(wanted: string) {
  return WRITERS.find(({ name }) => name === wanted)!;
}

describe('writing', () => {
  let wire: Wire;
  beforeAll(async () => {
    ({ wire } = await aRegistry());
  });

  it.each(WRITERS)('$name registers, renews and cancels', async (writer) => {
    const { appPath, id, idInPath = id, headers, heartbeatQuery } = writer;
    const ownPath = `${appPath}/${idInPath}`;
    const expectBeat = async (status: number) => {
      if (heartbeatQuery === undefined) return;
      expect(await wire.send('PUT', ownPath + heartbeatQuery, { headers })).toMatchObject({
        status,
        text: '',
      });
    };

    // xuanbo's client registers only after this 404, and fargo only after the next.
    await expectBeat(404);
    expect(await wire.statusOf('GET', ownPath, { headers })).toBe(404);

    expect(await register(wire, writer)).toMatchObject({ status: 204, text: '' });
    expect((await wire.json(appPath)).application.instance).toMatchObject([
      { instanceId: id, status: 'UP', overriddenStatus: 'UNKNOWN', ...writer.listed },
    ]);
    expect(await wire.statusOf('GET', ownPath, { headers })).toBe(200);
    await expectBeat(200);

    expect(await wire.send('DELETE', ownPath, { headers })).toMatchObject({ status: 200, text: '' });
    expect(await wire.statusOf('GET', appPath, { headers: WANTS_JSON })).toBe(404);
    await expectBeat(404);
  });

  it('Micronaut reports its health as overrides, and can come back from DOWN', async () => {
    const micronaut = writerNamed('Micronaut');
    const { appPath, id, headers } = micronaut;
    await register(wire, micronaut);
    for (const status of ['UP', 'DOWN', 'UP']) {
      expect(await wire.statusOf('PUT', `${appPath}/${id}/status?value=${status}`, { headers })).toBe(200);
      expect(await wire.statusOf('PUT', `${appPath}/${id}`, { headers })).toBe(200);
      expect((await wire.json(`${appPath}/${id}`)).instance.status).toBe(status);
    }
  });

  it('Steeltoe 3 sets an override and deletes it', async () => {
    const steeltoe = writerNamed('Steeltoe 3');
    const { appPath, id, headers } = steeltoe;
    const statusPath = `${appPath}/${id}/status?lastDirtyTimestamp=1700000000000`;
    await register(wire, steeltoe);
    expect(await wire.statusOf('PUT', `${statusPath}&value=OUT_OF_SERVICE`, { headers })).toBe(200);
    expect((await wire.instance('STEELTOE3', id)).status).toBe('OUT_OF_SERVICE');
    expect(await wire.statusOf('DELETE', statusPath, { headers })).toBe(200);
    expect(await wire.instance('STEELTOE3', id)).toMatchObject({ status: 'UP', overriddenStatus: 'UNKNOWN' });
  });
});

interface XmlElement {
  name: string;
  attributes: Record<string, string>;
  text: string;
  children: XmlElement[];
}

/** Not the product's reader, which forgives what these clients do not. Throws unless well formed. */
function parseXml(xml: string) {
  const open: XmlElement[] = [{ name: '', attributes: {}, text: '', children: [] }];
  const parser = new SaxesParser({ xmlns: true });
  parser.on('opentag', ({ name, attributes }) => {
    const values = Object.values(attributes).map((attribute) => [attribute.name, attribute.value]);
    const element = { name, attributes: Object.fromEntries(values), text: '', children: [] };
    open.at(-1)!.children.push(element);
    open.push(element);
  });
  parser.on('text', (text) => (open.at(-1)!.text += text));
  parser.on('closetag', () => open.pop());
  parser.write(xml).close();
  return open[0]!.children[0]!;
}

const fieldsOf = ({ children }: XmlElement) =>
  Object.fromEntries(children.map((child) => [child.name, child]));
const allNamed = (name: string, element: XmlElement): XmlElement[] =>
  element.name === name ? [element] : element.children.flatMap((child) => allNamed(name, child));

/** The root that a path must answer with: a listing, one app or one instance. */
function rootOf(path: string) {
  const [, app, id] = /\/apps\/(?!delta)([^/?]+)(?:\/(.+))?/.exec(path) ?? [];
  if (id) return 'instance';
  return app ? 'application' : 'applications';
}

interface Reader {
  name: string;
  headers: Record<string, string>;
  paths: string[];
  /** What its parser needs of each instance. */
  needs: Record<string, unknown>;
}

const LOOKUPS = ['apps/stork', 'apps/stork/stork::127.0.0.1::8080', 'vips/stork'];
const FARGO_PATHS = ['apps', ...LOOKUPS, 'svips/odd'].map((path) => `/eureka//${path}`);
const under = (...paths: string[]) => paths.map((path) => `/eureka/${path}`);

const XML_INTEGER = { text: INTEGER_TEXT };
const XML_PORT = { ...XML_INTEGER, attributes: { enabled: BOOLEAN_TEXT } };
const XML_NUMBERS = {
  port: XML_PORT,
  securePort: XML_PORT,
  countryId: XML_INTEGER,
  lastUpdatedTimestamp: XML_INTEGER,
  lastDirtyTimestamp: XML_INTEGER,
  leaseInfo: { children: Array.from({ length: 6 }, () => XML_INTEGER) },
};

const XML_READERS: Reader[] = [
  {
    name: 'py-eureka-client',
    headers: { ...GZIP, connection: 'close' },
    paths: under('apps/', 'apps/?regions=', 'apps/delta', ...LOOKUPS, 'svips/odd'),
    needs: {
      ...XML_NUMBERS,
      app: { text: expect.stringMatching(/^[^a-z]+$/) },
      dataCenterInfo: { attributes: { class: STRING } },
      overriddenstatus: { text: STATUS },
    },
  },
  {
    name: 'fargo',
    headers: { ...GZIP, accept: 'application/xml', 'content-type': 'application/xml' },
    paths: FARGO_PATHS,
    needs: XML_NUMBERS,
  },
  {
    name: 'ArthurHlt/go-eureka-client',
    headers: { ...GZIP, 'content-type': 'application/json' },
    paths: FARGO_PATHS,
    needs: XML_NUMBERS,
  },
  { name: 'Prometheus', headers: {}, paths: ['/eureka/apps', '/eureka//apps'], needs: XML_NUMBERS },
];

const STEELTOE_NEEDS = {
  instanceId: expect.stringMatching(/./),
  dataCenterInfo: { name: expect.stringMatching(/^(MyOwn|Amazon|Netflix)$/) },
  port: PORT,
  securePort: PORT,
  countryId: NUMBER,
  leaseInfo: LEASE,
};

const JSON_READERS: Reader[] = [
  {
    name: 'eureka-js-client',
    headers: { ...WANTS_JSON, ...GZIP },
    paths: under('v2/apps/', 'v2/apps/delta'),
    needs: { app: STRING, status: STATUS, port: PORT, actionType: STRING },
  },
  {
    name: 'fargo',
    headers: { ...WANTS_JSON, ...GZIP, 'content-type': 'application/json' },
    paths: FARGO_PATHS,
    needs: {
      port: PORT,
      securePort: PORT,
      countryId: NUMBER,
      leaseInfo: { ...LEASE, evictionTimestamp: NUMBER },
    },
  },
  {
    name: 'xuanbo/eureka-client',
    headers: { ...WANTS_JSON, ...GZIP },
    paths: under('apps'),
    needs: {
      port: PORT,
      securePort: PORT,
      countryId: NUMBER,
      leaseInfo: LEASE,
      lastUpdatedTimestamp: INTEGER_TEXT,
      lastDirtyTimestamp: INTEGER_TEXT,
      isCoordinatingDiscoveryServer: BOOLEAN_TEXT,
    },
  },
  {
    name: 'Steeltoe 4',
    headers: { ...WANTS_JSON, ...GZIP, 'x-discovery-allowredirect': 'false' },
    paths: under('apps', 'apps/delta', 'vips/stork'),
    needs: STEELTOE_NEEDS,
  },
  {
    name: 'Steeltoe 3',
    headers: { ...WANTS_JSON, 'x-discovery-allowredirect': 'false' },
    paths: under('apps/', 'apps/delta', ...LOOKUPS),
    needs: STEELTOE_NEEDS,
  },
  {
    name: 'APISIX',
    headers: WANTS_JSON,
    paths: ['/eureka/apps', '//eureka/apps'],
    needs: { ipAddr: STRING, status: STATUS, port: PORT, securePort: PORT },
  },
  {
    name: 'Stork',
    headers: { accept: 'application/json;charset=UTF-8' },
    paths: WRITERS.map(({ appPath }) => appPath),
    needs: { status: STATUS, overriddenStatus: STATUS, port: PORT },
  },
  {
    name: 'Micronaut',
    headers: WANTS_JSON,
    paths: under('apps', 'apps/my-micronaut', ...LOOKUPS),
    needs: {
      dataCenterInfo: {
        '@class': expect.stringMatching(
          /^com\.netflix\.appinfo\.(InstanceInfo\$DefaultDataCenterInfo|AmazonInfo)$/,
        ),
      },
    },
  },
];

describe("reading a registry that holds every other client's record", () => {
  let wire: Wire;
  beforeAll(async () => {
    ({ wire } = await aRegistry());
    for (const writer of WRITERS) await register(wire, writer);
    await wire.register(aRecord('odd', 'o1', { metadata: { 'a:b c': '<&>', '1st': '' } }));
    await wire.register(aRecord('odd', 'o2', { status: 'STARTING' }));
    await wire.send('PUT', 'apps/odd/o1/status?value=OUT_OF_SERVICE');
  });

  async function read(path: string, headers: Record<string, string>, contentType: string) {
    const reply = await wire.send('GET', path, { headers });
    expect([path, reply.status, reply.headers['content-type']]).toEqual([path, 200, contentType]);
    expect([undefined, headers['accept-encoding']]).toContain(reply.headers['content-encoding']);
    return reply.text;
  }

  it.each(XML_READERS)('$name gets XML that it can parse', async ({ headers, paths, needs }) => {
    for (const path of paths) {
      const text = await read(path, headers, 'application/xml');
      const root = parseXml(text);
      expect(root.name).toBe(rootOf(path));
      expect(text).not.toContain('<![CDATA[');
      for (const listing of allNamed('applications', root))
        expect(fieldsOf(listing)).toMatchObject({ versions__delta: XML_INTEGER, apps__hashcode: {} });
      const instances = allNamed('instance', root);
      expect(instances).not.toEqual([]);
      for (const instance of instances) expect(fieldsOf(instance)).toMatchObject(needs);
    }
  });

  it.each(JSON_READERS)('$name gets JSON that it can parse', async ({ headers, paths, needs }) => {
    for (const path of paths) {
      const body = JSON.parse(await read(path, headers, 'application/json'));
      expect(Object.keys(body)).toEqual([rootOf(path)]);
      const listing = body.applications;
      expect(listing ?? {}).toMatchObject(
        listing ? { versions__delta: INTEGER_TEXT, apps__hashcode: STRING } : {},
      );
      const apps = listing?.application ?? [body.application ?? { instance: [body.instance] }];
      expect(apps).not.toEqual([]);
      for (const { instance } of apps) {
        expect(instance).toEqual(expect.arrayContaining([expect.anything()]));
        for (const record of instance) expect(record).toMatchObject(needs);
      }
    }
  });

  it('Steeltoe finds only text in metadata, and the marker of an empty map only alone', async () => {
    const { application } = (await wire.json('apps')).applications;
    const maps = application.flatMap((app: any) => app.instance.map((record: any) => record.metadata));
    expect(maps).toHaveLength(WRITERS.length + 2);
    for (const value of maps.flatMap(Object.values)) expect(value).toEqual(STRING);
    expect(maps.filter((map: object) => '@class' in map && Object.keys(map).length > 1)).toEqual([]);
  });

  it.each(['apps', 'apps/delta'])('Steeltoe and Python compute the hash that %s states', async (path) => {
    const { apps__hashcode } = (await wire.json(path)).applications;
    expect(apps__hashcode).toBe(`OUT_OF_SERVICE_1_STARTING_1_UP_${WRITERS.length}_`);
  });
});

describe('reading a registry that is empty, or has just changed', () => {
  it('APISIX and eureka-js-client get an array of no apps; Stork and Micronaut get 404 for an app', async () => {
    const { wire } = await aRegistry();
    for (const path of ['apps', 'apps/delta'])
      expect((await wire.json(path)).applications.application).toEqual([]);
    expect(await wire.statusOf('GET', 'apps/nobody', { headers: WANTS_JSON })).toBe(404);
  });

  it('py-eureka-client gets a new version when one instance replaces another and the hash stays', async () => {
    const { wire } = await aRegistry();
    await wire.register(aRecord('orders', 'o1'));
    const before = [await wire.listing('apps'), await wire.listing('apps/delta')];
    await wire.send('DELETE', 'apps/orders/o1');
    await wire.register(aRecord('orders', 'o2'));
    const after = await wire.listing('apps/delta');
    expect(before.map(({ hash }) => hash)).toEqual([after.hash, after.hash]);
    expect(before.map(({ version }) => version)).not.toContain(after.version);
  });
});
