import { beforeAll, describe, expect, it } from '@jest/globals';
import { ENCODERS, INSTANCE_STATUSES, type InstanceRecord, leaseTerms } from '@rookery/protocol';
import { eventually } from '../support/eventually.js';
import { seededRandom } from '../support/fake-clock.js';
import { runRookery, serveRookery, startRookery } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { JSON_HEADERS, Wire } from '../support/wire.js';
import { comparable } from './support/comparable.js';
import { asFlags, BUILD_TIMEOUT_MS, startEureka } from './support/spring.js';
import { documented, Twins } from './support/twins.js';

const FORMATS = ['json', 'xml'] as const;
const PEER = { 'x-netflix-discovery-replication': 'true' };
const AS_JSON = { headers: { accept: 'application/json' } };
const LONG_LEASE = leaseTerms(30, 3600);

/** Both get the same settings. Eureka's caches are off, since when a write shows is a known difference. */
const SETTINGS = {
  'eureka.server.response-cache-auto-expiration-in-seconds': 0,
  'eureka.server.enable-self-preservation': false,
  'eureka.server.eviction-interval-timer-in-ms': 3_600_000,
};

let twins: Twins;
let serial = 0;

beforeAll(async () => {
  const [eureka, rookery] = await Promise.all([startEureka(SETTINGS), serveRookery(asFlags(SETTINGS))]);
  twins = new Twins(eureka.wire, new Wire(rookery.url));
}, BUILD_TIMEOUT_MS);

function registration(record: InstanceRecord, format: 'json' | 'xml' = 'json', headers = {}) {
  return {
    headers: { 'content-type': `application/${format}`, ...headers },
    body: ENCODERS[format].full.instance(record),
  };
}

/** An instance in an app of its own, and the requests about it. */
function anInstance(fields: Partial<InstanceRecord> = {}) {
  const [app, id] = [`app${++serial}`, `localhost:app:${serial}`];
  const path = `apps/${app}/${id}`;
  return {
    app,
    id,
    path,
    register: (changes: Partial<InstanceRecord> = {}, headers = {}, format: 'json' | 'xml' = 'json') =>
      twins.expectSame(
        'POST',
        `apps/${app}`,
        registration(aRecord(app, id, { leaseInfo: LONG_LEASE, ...fields, ...changes }), format, headers),
      ),
    expectSameRecord: () => twins.expectSame('GET', path, AS_JSON),
    /** For an instance on which the two now differ. */
    remove: () => twins.expectSame('DELETE', path),
  };
}

const RICH: Partial<InstanceRecord> = {
  sid: 's-1',
  appGroupName: 'shop',
  asgName: 'group-1',
  countryId: 7,
  securePort: { number: 8443, enabled: true },
  secureHealthCheckUrl: 'https://localhost:8443/health?a=1&b=2',
  vipAddress: 'first,second',
  secureVipAddress: 'secure',
  metadata: { a_b: '<&"\'>', 'a b': 'é 中', '1x': 'line\nbreak', 'a/b$c': '', 'é.-': 'x' },
  dataCenterInfo: {
    name: 'Amazon',
    metadata: { 'instance-id': 'i-1', 'ami-id': 'ami-1', 'availability-zone': 'z' },
  },
};

describe.each(FORMATS)('in %s', (format) => {
  const accept = `application/${format}`;

  it.each<[string, Partial<InstanceRecord>]>([
    ["a Spring app's record", {}],
    ['a record with every field', RICH],
    ['a record with no metadata', { metadata: {}, status: 'STARTING', dataCenterInfo: { name: 'Netflix' } }],
  ])('every read gives the same for %s, before and after it leaves', async (_name, fields) => {
    const { app, id, path, register } = anInstance(fields);
    const reads = ['apps', 'apps/', 'v2/apps', 'apps/delta', `apps/${app}`, path, `instances/${id}`];
    reads.push(
      ...['vips', 'svips'].flatMap((route) =>
        [app, app.toUpperCase(), 'second', 'secure'].map((vip) => `${route}/${vip}`),
      ),
    );
    const expectSameReads = async () => {
      for (const read of reads) {
        for (const more of [{}, { 'accept-encoding': 'gzip' }, { 'x-eureka-accept': 'compact' }]) {
          await twins.expectSame('GET', read, { headers: { accept, ...more } });
        }
      }
    };
    expect(await register({}, {}, format)).toBe(204);
    await expectSameReads();
    expect(await twins.expectSame('DELETE', path)).toBe(200);
    await expectSameReads();
  });

  const MINIMAL = { instanceId: 'minimal', hostName: 'localhost', app: 'minimal', ipAddr: '127.0.0.1' };
  const CLASS = 'com.netflix.appinfo.InstanceInfo$DefaultDataCenterInfo';
  const bodyOf = (fields: object, dataCenterName: string | null | undefined) => {
    if (format === 'json') {
      const dataCenterInfo =
        dataCenterName === undefined ? undefined : { '@class': CLASS, name: dataCenterName };
      return JSON.stringify({ instance: { ...fields, dataCenterInfo } });
    }
    const elements = Object.entries(fields).map(([name, value]) =>
      value === undefined ? '' : `<${name}>${value}</${name}>`,
    );
    const dataCenter =
      dataCenterName === undefined
        ? ''
        : `<dataCenterInfo>${dataCenterName ? `<name>${dataCenterName}</name>` : ''}</dataCenterInfo>`;
    return `<instance>${elements.join('')}${dataCenter}</instance>`;
  };
  const post = (body: string) =>
    twins.expectSame('POST', 'apps/minimal', { headers: { 'content-type': accept }, body });

  it('what a registration leaves out gets the same defaults', async () => {
    expect(await post(bodyOf({ ...MINIMAL, surprise: 'ignored' }, 'MyOwn'))).toBe(204);
    await twins.expectSame('GET', 'apps/minimal', { headers: { accept } });
    await twins.expectSame('DELETE', 'apps/minimal/minimal');
  });

  it.each<[string, object, string | null | undefined]>([
    ['no id and no host', { instanceId: undefined, hostName: undefined }, 'MyOwn'],
    ['no host', { hostName: undefined, ipAddr: undefined }, 'MyOwn'],
    ['no address', { ipAddr: undefined, app: '' }, 'MyOwn'],
    ['an empty app', { app: '' }, undefined],
    ['another app', { app: 'other' }, undefined],
    ['no data centre', {}, undefined],
    ['a data centre with no name', {}, null],
  ])('a registration with %s gets the same 400', async (_name, changes, dataCenterName) => {
    expect(await post(bodyOf({ ...MINIMAL, ...changes }, dataCenterName))).toBe(400);
  });

  it(`${documented('Error bodies')}: an unreadable body gets the same document, with the cause added`, async () => {
    const [theirs, ours] = await twins.send('POST', 'apps/a', {
      headers: { 'content-type': accept },
      body: '{<',
    });
    expect(ours.text).toMatch(/cannot parse request body: invalid/);
    const withoutCause = ours.text.replace(/: invalid.*("\}|<\/message>)/s, '$1');
    expect(comparable({ ...ours, text: withoutCause })).toEqual(comparable(theirs));
  });
});

it.each([{ 'instance-id': 'i-1', 'availability-zone': 'z' }, {}])(
  'an AmazonInfo with no name and the metadata %j is listed the same',
  async (metadata) => {
    const { app, id, path, remove } = anInstance();
    const dataCenterInfo = { '@class': 'com.netflix.appinfo.AmazonInfo', metadata };
    const instance = { instanceId: id, app, hostName: 'localhost', ipAddr: '127.0.0.1', dataCenterInfo };
    const body = JSON.stringify({ instance });
    expect(await twins.expectSame('POST', `apps/${app}`, { headers: JSON_HEADERS, body })).toBe(204);
    for (const format of FORMATS)
      await twins.expectSame('GET', path, { headers: { accept: `application/${format}` } });
    await remove();
  },
);

describe('without an Accept header, or with an unusual request', () => {
  it.each([
    ['GET', 'apps', 200],
    ['GET', 'apps?regions=nowhere', 200],
    ['HEAD', 'apps', 200],
    ['GET', 'serverinfo/statusoverrides', 404],
    ['GET', 'nothing', 404],
    ['POST', 'apps', 405],
    ['PUT', 'apps/none/none/status?value=UP', 404],
    ['PUT', 'apps/none/none/status?value=nonsense', 404],
    ['DELETE', 'apps/none/none/status', 404],
    ['PUT', 'apps/none/none/metadata?a=b', 404],
  ])('%s %s gets %d', async (method, path, status) => {
    const [theirs, ours] = await twins.send(method, path);
    expect([theirs.status, ours.status]).toEqual([status, status]);
    if (method !== 'HEAD') await twins.expectSame(method, path);
  });

  it('the status has the same shape in XML', async () => {
    const shapes = (await twins.send('GET', 'status')).map(({ text }) => text.match(/<[\w.-]+/g));
    expect(shapes[1]).toEqual(shapes[0]);
  });
});

describe.each([
  ['a client', {}],
  ['a peer', PEER],
])('a heartbeat from %s', (sender, headers) => {
  it.each<[string, Partial<InstanceRecord> | undefined, string, number]>([
    ['with no lease', undefined, '', 404],
    ['for an UNKNOWN instance', { status: 'UNKNOWN' }, '', 404],
    ['with no timestamp', {}, '', 200],
    ['with our timestamp and another status', {}, '?lastDirtyTimestamp=1000&status=DOWN', 200],
    ['with a newer timestamp', {}, '?lastDirtyTimestamp=1001', 404],
    ['with an older timestamp', {}, '?lastDirtyTimestamp=999', sender === 'a peer' ? 409 : 200],
  ])('%s', async (_name, fields, query, status) => {
    const { path, register, expectSameRecord } = anInstance();
    if (fields) await register(fields);
    for (const format of FORMATS) {
      const accept = fields?.status ? 'application/json' : `application/${format}`;
      expect(await twins.expectSame('PUT', path + query, { headers: { ...headers, accept } })).toBe(status);
    }
    await expectSameRecord();
  });

  it('that is newer and carries an override, then the record that it is asked for', async () => {
    const { path, register, expectSameRecord } = anInstance();
    await register();
    await twins.expectSame('PUT', `${path}?lastDirtyTimestamp=1001&overriddenstatus=OUT_OF_SERVICE`, {
      headers,
    });
    await register({ lastDirtyTimestamp: 1001 }, headers);
    await expectSameRecord();
  });
});

describe('the status rules', () => {
  it.each(INSTANCE_STATUSES)(
    'agree for a report of %s, over every earlier status and override, replicated or not',
    async (reported) => {
      for (const earlier of [undefined, ...INSTANCE_STATUSES]) {
        for (const override of earlier ? [undefined, ...INSTANCE_STATUSES] : [undefined]) {
          for (const headers of [{}, PEER]) {
            const instance = anInstance();
            if (earlier) await instance.register({ status: earlier });
            if (override) await twins.expectSame('PUT', `${instance.path}/status?value=${override}`);
            await instance.register({ status: reported }, headers);
            await twins.expectSame('PUT', instance.path);
            await instance.expectSameRecord();
            await instance.remove();
          }
        }
      }
    },
  );
});

describe('the timestamps, which the other comparisons mask,', () => {
  it('are set by the same steps, and so lie in the same order', async () => {
    const { app, id, path, register } = anInstance();
    const steps = Object.entries({
      start: () => register({ status: 'STARTING' }),
      comeUp: () => register({ lastDirtyTimestamp: 1001 }),
      renew: () => twins.expectSame('PUT', path),
      override: () => twins.expectSame('PUT', `${path}/status?value=OUT_OF_SERVICE`),
      removeOverride: () => twins.expectSame('DELETE', `${path}/status?value=UP`),
      editMetadata: () => twins.expectSame('PUT', `${path}/metadata?a=b`),
      registerAgain: () => register({ lastDirtyTimestamp: 1002 }),
      cancel: () => twins.expectSame('DELETE', path),
    });
    const spans: { name: string; from: number; to: number }[] = [];
    const stepAt = (time: number) => spans.find(({ from, to }) => from <= time && time <= to)?.name;
    // Eureka dates a renewal one lease ahead.
    documented('Lease length');
    const renewalStepAt = (time: number) => stepAt(time) ?? stepAt(time - LONG_LEASE.durationInSecs * 1000);

    // A cached listing may lag behind a heartbeat, but only the delta shows an instance that has left.
    const recordOn = async (wire: Wire, hasLeft: boolean) =>
      hasLeft
        ? (await wire.listing('apps/delta')).instances.find(({ instanceId }) => instanceId === id)!
        : wire.instance(app, id);
    const stepsBehindTimestamps = ({ leaseInfo, lastUpdatedTimestamp }: InstanceRecord) => {
      const stepOf = (time: number, find = stepAt) => (time === 0 ? 'unset' : (find(time) ?? time));
      return {
        registration: stepOf(leaseInfo.registrationTimestamp),
        serviceUp: stepOf(leaseInfo.serviceUpTimestamp),
        lastRenewal: stepOf(leaseInfo.lastRenewalTimestamp, renewalStepAt),
        eviction: stepOf(leaseInfo.evictionTimestamp),
        lastUpdated: stepOf(lastUpdatedTimestamp),
      };
    };

    const [theirs, ours] = [{}, {}];
    for (const [name, step] of steps) {
      await eventually(() => expect(Date.now()).toBeGreaterThan(spans.at(-1)?.to ?? 0));
      const from = Date.now();
      await step();
      spans.push({ name, from, to: Date.now() });
      theirs[name] = stepsBehindTimestamps(await recordOn(twins.eureka, name === 'cancel'));
      ours[name] = stepsBehindTimestamps(await recordOn(twins.rookery, name === 'cancel'));
    }
    documented("An operator's write");
    for (const name of ['override', 'removeOverride', 'editMetadata']) theirs[name].lastRenewal = 'renew';
    expect(ours).toEqual(theirs);
  });
});

describe('random sequences', () => {
  it.each([1, 2, 3, 4, 5])('agree at every step, from seed %d', async (seed) => {
    const random = seededRandom(seed);
    const pick = <T>(choices: readonly T[]) => choices[Math.floor(random() * choices.length)]!;
    const instances = [anInstance(), anInstance(RICH), anInstance({ metadata: {} })];
    const status = () => pick([...INSTANCE_STATUSES, 'UP', 'UP'] as const);
    // A DOWN that follows a cancel differs on purpose.
    const cancelled = new Set<string>();
    const statusToRegister = (path: string) => {
      const [chosen, isAfterCancel] = [status(), cancelled.delete(path)];
      return isAfterCancel && chosen === 'DOWN' ? 'STARTING' : chosen;
    };
    const timestamp = () => 1000 + Math.floor(random() * 6);

    for (let step = 0; step < 100; step++) {
      const { path, register, expectSameRecord } = pick(instances);
      const headers = { ...JSON_HEADERS, ...pick([{}, {}, PEER]) };
      const dirty = pick(['', `&lastDirtyTimestamp=${timestamp()}`]);
      const registerAnew = () =>
        register(
          {
            status: statusToRegister(path),
            overriddenStatus: pick(['UNKNOWN', 'UNKNOWN', status()]),
            lastDirtyTimestamp: timestamp(),
            hostName: pick(['localhost', '127.0.0.1']),
          },
          headers,
        );
      await pick([
        registerAnew,
        registerAnew,
        () => twins.expectSame('PUT', `${path}?status=${status()}${dirty}`, { headers }),
        () => twins.expectSame('PUT', `${path}/status?value=${status()}${dirty}`, { headers }),
        () => twins.expectSame('DELETE', `${path}/status?value=${status()}${dirty}`, { headers }),
        () => twins.expectSame('PUT', `${path}/metadata?k${step % 3}=${step}&k0=second`, { headers }),
        () => twins.expectSame('DELETE', path, { headers }).then(() => cancelled.add(path)),
      ])();
      await expectSameRecord();
      if (step % 20 === 19) {
        for (const listing of ['apps', 'apps/delta'])
          await twins.expectSame('GET', listing, { headers: { accept: `application/${pick(FORMATS)}` } });
      }
    }
  });
});

describe("the operator's commands", () => {
  it('do the same on both', async () => {
    const { app, id, register } = anInstance();
    await register();
    const watches = await Promise.all(
      [twins.eureka, twins.rookery].map(({ url }) => startRookery(['watch', app, '--url', url])),
    );
    await Promise.all(watches.map((watch) => watch.printed(/added/)));
    const onBoth = (...args: string[]) =>
      Promise.all([twins.eureka, twins.rookery].map(({ url }) => runRookery([...args, '--url', url])));
    const expectSame = async (...args: string[]) => {
      const [theirs, ours] = await onBoth(...args);
      expect({ args, ...theirs }).toEqual({ args, ...ours, code: 0 });
    };
    await expectSame('drain', id);
    await expectSame('instances', app);
    await expectSame('undrain', app, id);
    // Only Rookery remembers the services that the earlier tests have emptied.
    const [theirs, ours] = (await onBoth('services', '--json')).map(({ stdout }) => JSON.parse(stdout));
    expect(ours.filter(({ lost }) => !lost)).toEqual(theirs);
    await expectSame('evict', id);
    await Promise.all(watches.map((watch) => watch.printed(/removed/)));
    expect((await onBoth('status', '--json')).map(({ stdout }) => JSON.parse(stdout).server)).toEqual([
      'eureka',
      'rookery',
    ]);
  });
});

describe('where Rookery differs on purpose', () => {
  const statuses = async (method: string, path: string, options = {}) =>
    (await twins.send(method, path, options)).map(({ status }) => status);
  const records = async (path: string) =>
    (await twins.send('GET', path, AS_JSON)).map(({ text }) => JSON.parse(text).instance);

  it(documented('`DOWN` just after a cancel'), async () => {
    const { path, register } = anInstance();
    await register();
    await twins.expectSame('DELETE', path);
    await register({ status: 'DOWN' });
    expect(await statuses('GET', path)).toEqual([200, 404]);
    await twins.send('DELETE', path);
  });

  it(documented('Lease length'), async () => {
    const { path, register } = anInstance({ leaseInfo: leaseTerms(1, 2) });
    await register();
    await twins.send('PUT', path);
    await eventually(async () => expect(await statuses('GET', path)).toEqual([200, 404]));
    await eventually(async () => expect(await statuses('GET', path)).toEqual([404, 404]));
    expect(await statuses('PUT', path)).toEqual([200, 200]);
  });

  it(documented('Removing an override'), async () => {
    const { path, register } = anInstance();
    await register();
    await twins.send('PUT', `${path}/status?value=OUT_OF_SERVICE`);
    await twins.send('DELETE', `${path}/status`);
    expect(await records(path)).toMatchObject([{ status: 'UNKNOWN' }, { status: 'UP' }]);
  });

  it(documented('Scope of an override'), async () => {
    const { id, path, register } = anInstance();
    await register();
    await twins.send('PUT', `${path}/status?value=OUT_OF_SERVICE`);
    await twins.send('POST', 'apps/namesake', registration(aRecord('namesake', id)));
    expect(await records(`apps/namesake/${id}`)).toMatchObject([
      { status: 'OUT_OF_SERVICE' },
      { status: 'UP' },
    ]);
  });

  it(documented('Bad parameters'), async () => {
    const { path, register } = anInstance();
    await register();
    for (const request of [`${path}/status`, `${path}/status?value=up`, `${path}?lastDirtyTimestamp=soon`]) {
      expect(await statuses('PUT', request)).toEqual([500, 400]);
    }
  });

  it(documented('Auto-scaling groups'), async () => {
    expect(await statuses('PUT', 'asg/group/status?value=ENABLED')).toEqual([400, 200]);
  });

  it(documented('Lenient input'), async () => {
    const instance = {
      hostName: 'localhost',
      app: 'lenient',
      ipAddr: '127.0.0.1',
      port: 8080,
      dataCenterInfo: { name: 'MyOwn' },
    };
    expect(
      await statuses('POST', 'apps/lenient', { headers: JSON_HEADERS, body: JSON.stringify({ instance }) }),
    ).toEqual([400, 204]);
    await twins.send('POST', 'apps/slash', registration(aRecord('slash', 'a/b')));
    expect(await statuses('PUT', 'apps/slash/a%2Fb')).toEqual([400, 200]);
  });

  it(documented('Derived ids'), async () => {
    const { body, headers } = registration(aRecord('nameless', 'x'));
    await twins.send('POST', 'apps/nameless', { headers, body: body.replace('"instanceId":"x",', '') });
    expect((await records('apps/nameless/localhost')).map(({ instanceId }) => instanceId)).toEqual([
      undefined,
      'localhost',
    ]);
  });

  it(documented('Text that XML cannot hold'), async () => {
    expect(
      await statuses(
        'POST',
        'apps/control',
        registration(aRecord('control', '1', { metadata: { a: '\0' } })),
      ),
    ).toEqual([204, 400]);
    await twins.eureka.send('DELETE', 'apps/control/1');
    const { app, register } = anInstance({ metadata: { 'a:b': 'c' } });
    await register();
    expect((await twins.send('GET', `apps/${app}`)).map(({ text }) => /<([^<]*)>c</.exec(text)?.[1])).toEqual(
      ['a:b', 'a_.003ab'],
    );
  });

  it(documented('One instance as XML'), async () => {
    const { path, register } = anInstance({ status: 'OUT_OF_SERVICE' });
    await register();
    expect((await twins.send('GET', path)).map(({ text }) => /<status>(\w+)/.exec(text)?.[1])).toEqual([
      'DOWN',
      'OUT_OF_SERVICE',
    ]);
  });

  it(documented('The status route'), async () => {
    expect(await statuses('GET', 'status', AS_JSON)).toEqual([500, 200]);
  });
});
