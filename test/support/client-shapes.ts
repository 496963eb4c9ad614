// What other Eureka clients send, written from their source. All addresses are loopback, and none is called.

const DEFAULT_CLASS = 'com.netflix.appinfo.InstanceInfo$DefaultDataCenterInfo';
const EMPTY_MAP = { '@class': 'java.util.Collections$EmptyMap' };
const MY_OWN = { '@class': DEFAULT_CLASS, name: 'MyOwn' };
const STAMP = '1700000000000';
const SENDS_JSON = { 'content-type': 'application/json' };
const SPEAKS_JSON = { ...SENDS_JSON, accept: 'application/json' };
const STEELTOE = { accept: 'application/json', 'x-discovery-allowredirect': 'false' };

export interface Writer {
  name: string;
  /** The app's URL, exactly as the client forms it. */
  appPath: string;
  /** The id that it must be listed under, and that id as the client puts it in a path. */
  id: string;
  idInPath?: string;
  postHeaders: Record<string, string>;
  /** On its requests that have no body. */
  headers: Record<string, string>;
  body: string;
  /** Absent if it never sends a heartbeat. */
  heartbeatQuery?: string;
  /** Parts of the record that others must then read. */
  listed: object;
}

function json(app: string, fields: object) {
  const common = { app, hostName: 'localhost', ipAddr: '127.0.0.1', vipAddress: app.toLowerCase() };
  return JSON.stringify({ instance: { ...common, status: 'UP', dataCenterInfo: MY_OWN, ...fields } });
}

const port = ($: number | string, enabled: boolean | string) => ({ $, '@enabled': enabled });
const ON_8080 = { port: port(8080, 'true') };
const DEFAULT_LEASE = { leaseInfo: { renewalIntervalInSecs: 30, durationInSecs: 90 } };

const goA = { postHeaders: SENDS_JSON, headers: SENDS_JSON, id: 'localhost', heartbeatQuery: '' };
const steeltoe4 = {
  postHeaders: { ...STEELTOE, 'content-type': 'application/json; charset=utf-8' },
  headers: STEELTOE,
  heartbeatQuery: `?lastDirtyTimestamp=${STAMP}`,
};
const stork = { postHeaders: SPEAKS_JSON, headers: { accept: 'application/xml' } };
const micronaut = { postHeaders: SPEAKS_JSON, headers: { accept: 'application/json' }, heartbeatQuery: '' };

export const WRITERS: Writer[] = [
  {
    name: 'eureka-js-client',
    appPath: '/eureka/v2/apps/js',
    id: 'localhost',
    postHeaders: SPEAKS_JSON,
    headers: {},
    body: json('js', { port: 8080, dataCenterInfo: { name: 'MyOwn' } }),
    heartbeatQuery: '',
    listed: { ...ON_8080, ...DEFAULT_LEASE },
  },
  {
    name: 'py-eureka-client',
    appPath: '/eureka/apps/PYTHON',
    id: '127.0.0.1:python:8080',
    idInPath: '127.0.0.1%3Apython%3A8080',
    postHeaders: { ...SENDS_JSON, connection: 'close' },
    headers: { connection: 'close' },
    body: json('PYTHON', {
      instanceId: '127.0.0.1:python:8080',
      ...ON_8080,
      securePort: port(9443, 'false'),
      overriddenstatus: 'UNKNOWN',
      secureHealthCheckUrl: '',
      metadata: { weight: 2, canary: true },
      lastDirtyTimestamp: STAMP,
    }),
    heartbeatQuery: `?status=UP&lastDirtyTimestamp=${STAMP}`,
    listed: { ...ON_8080, metadata: { weight: '2', canary: 'true' } },
  },
  {
    name: 'fargo in XML',
    appPath: '/eureka//apps/fargo-xml',
    id: 'localhost',
    postHeaders: { 'content-type': 'application/xml', accept: 'application/xml' },
    headers: {},
    body:
      '<instance><instanceId></instanceId><hostName>localhost</hostName><app>fargo-xml</app>' +
      '<ipAddr>127.0.0.1</ipAddr><vipAddress></vipAddress><status>UP</status><overriddenstatus></overriddenstatus>' +
      '<homePageUrl></homePageUrl><countryId>0</countryId><dataCenterInfo><name>MyOwn</name></dataCenterInfo>' +
      '<leaseInfo><renewalIntervalInSecs>0</renewalIntervalInSecs><durationInSecs>0</durationInSecs></leaseInfo>' +
      '<metadata></metadata><port enabled="true">8080</port><securePort enabled="false">0</securePort></instance>',
    heartbeatQuery: '',
    listed: { ...ON_8080, ...DEFAULT_LEASE },
  },
  {
    name: 'fargo in JSON',
    appPath: '/eureka//apps/fargo-json',
    id: 'localhost',
    postHeaders: SPEAKS_JSON,
    headers: {},
    body: json('fargo-json', {
      instanceId: '',
      overriddenstatus: '',
      port: port('8080', 'true'),
      securePort: port('0', 'false'),
      countryId: 0,
      dataCenterInfo: { name: 'MyOwn', '@class': 'com.netflix.appinfo.MyDataCenterInfo' },
      leaseInfo: { renewalIntervalInSecs: 0, durationInSecs: 0 },
      metadata: {},
    }),
    heartbeatQuery: '',
    listed: { ...ON_8080, ...DEFAULT_LEASE, dataCenterInfo: MY_OWN },
  },
  {
    ...goA,
    name: 'ArthurHlt/go-eureka-client',
    appPath: '/eureka//apps/go-a',
    body: json('go-a', {
      port: port(8080, true),
      vipAddress: 'http://localhost:8080',
      leaseInfo: { evictionDurationInSecs: 30 },
      lastDirtyTimestamp: Number(STAMP),
    }),
    listed: { ...ON_8080, ...DEFAULT_LEASE, vipAddress: 'http://localhost:8080' },
  },
  {
    ...goA,
    name: 'ArthurHlt/go-eureka-client with TLS',
    appPath: '/eureka/apps/go-a-tls',
    body: json('go-a-tls', {
      securePort: port(8443, true),
      vipAddress: '',
      secureVipAddress: 'https://localhost:8443',
    }),
    listed: { securePort: port(8443, 'true'), secureVipAddress: 'https://localhost:8443' },
  },
  {
    name: 'xuanbo/eureka-client',
    appPath: '/eureka/apps/go-x',
    id: '127.0.0.1:go-x:8080',
    postHeaders: SENDS_JSON,
    headers: {},
    body: json('go-x', {
      instanceId: '127.0.0.1:go-x:8080',
      ...ON_8080,
      ...DEFAULT_LEASE,
      metadata: { NODE_GROUP_ID: 0 },
    }),
    heartbeatQuery: '?status=UP',
    listed: { ...ON_8080, app: 'GO-X', metadata: { NODE_GROUP_ID: '0' } },
  },
  {
    ...steeltoe4,
    name: 'Steeltoe 4',
    appPath: '/eureka/apps/STEELTOE4',
    id: 'localhost:my app/v2:8080',
    idInPath: 'localhost%3Amy+app%2Fv2%3A8080',
    body: json('STEELTOE4', {
      instanceId: 'localhost:my app/v2:8080',
      ...ON_8080,
      securePort: port(0, 'false'),
      metadata: EMPTY_MAP,
      lastDirtyTimestamp: STAMP,
    }),
    listed: { ...ON_8080, securePort: port(0, 'false') },
  },
  {
    ...steeltoe4,
    name: 'Steeltoe 4 on Amazon',
    appPath: '/eureka/apps/STEELTOE4-AWS',
    id: 'i-1',
    body: json('STEELTOE4-AWS', {
      instanceId: 'i-1',
      port: port(0, 'false'),
      securePort: port(8443, 'true'),
      dataCenterInfo: { '@class': DEFAULT_CLASS, name: 'Amazon' },
      lastDirtyTimestamp: STAMP,
    }),
    listed: { dataCenterInfo: { '@class': 'com.netflix.appinfo.AmazonInfo', name: 'Amazon', metadata: {} } },
  },
  {
    name: 'Steeltoe 3',
    appPath: '/eureka/apps/STEELTOE3',
    id: 'localhost:steeltoe3:8080',
    postHeaders: { ...STEELTOE, ...SENDS_JSON },
    headers: STEELTOE,
    body: json('STEELTOE3', {
      instanceId: 'localhost:steeltoe3:8080',
      appGroupName: null,
      sid: 'na',
      ...ON_8080,
      securePort: port(443, 'false'),
      secureHealthCheckUrl: null,
      overriddenstatus: 'UNKNOWN',
      leaseInfo: {
        renewalIntervalInSecs: 10,
        durationInSecs: 30,
        registrationTimestamp: '0',
        lastRenewalTimestamp: '0',
        renewalTimestamp: '0',
        evictionTimestamp: '0',
        serviceUpTimestamp: '0',
      },
      isCoordinatingDiscoveryServer: false,
      metadata: EMPTY_MAP,
      lastUpdatedTimestamp: STAMP,
      lastDirtyTimestamp: STAMP,
      actionType: 'ADDED',
      asgName: null,
    }),
    heartbeatQuery: `?status=UP&lastDirtyTimestamp=${STAMP}`,
    listed: { ...ON_8080, leaseInfo: { renewalIntervalInSecs: 10, durationInSecs: 30 } },
  },
  {
    ...stork,
    name: 'Stork',
    appPath: '/eureka/apps/stork',
    id: 'stork::127.0.0.1::8080',
    body: json('stork', {
      instanceId: 'stork::127.0.0.1::8080',
      ...ON_8080,
      leaseInfo: { renewalIntervalInSecs: 10_000, durationInSecs: 10_000 },
    }),
    listed: { ...ON_8080, leaseInfo: { durationInSecs: 10_000 } },
  },
  {
    ...stork,
    name: 'an older Stork',
    appPath: '/eureka/apps/old-stork',
    id: 'old',
    body: json('old-stork', { instanceId: 'old', ...ON_8080, vipAddress: null }),
    listed: ON_8080,
  },
  {
    ...micronaut,
    name: 'Micronaut',
    appPath: '/eureka/apps/my-micronaut',
    id: 'my-micronaut:8080',
    body: json('my-micronaut', {
      instanceId: 'my-micronaut:8080',
      port: port(8080, true),
      securePort: port(0, false),
    }),
    listed: { ...ON_8080, securePort: port(0, 'false') },
  },
  {
    ...micronaut,
    name: 'Micronaut on Amazon',
    appPath: '/eureka/apps/micronaut-aws',
    id: 'i-2',
    body: json('micronaut-aws', {
      instanceId: 'i-2',
      port: port(8080, true),
      dataCenterInfo: {
        '@class': 'io.micronaut.discovery.eureka.client.v2.AmazonInfo',
        name: 'Amazon',
        metadata: { 'instance-id': 'i-2' },
      },
    }),
    listed: {
      dataCenterInfo: { '@class': 'com.netflix.appinfo.AmazonInfo', metadata: { 'instance-id': 'i-2' } },
    },
  },
];
