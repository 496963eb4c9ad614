// The same variables, a Spring app and a Nest app, the same record.
import { beforeAll, describe, expect, it } from '@jest/globals';
import { startEnvironmentOracle, type Variables } from './support/environment-oracle.js';
import { BUILD_TIMEOUT_MS } from './support/spring.js';

/** The variables, and a part of what Spring makes of them. The rest is compared too. */
type Case = [title: string, variables: Variables, bySpring: object];

const json = (settings: object | string) => ({
  SPRING_APPLICATION_JSON: typeof settings === 'string' ? settings : JSON.stringify(settings),
});
const under = (prefix: string) => (variables: Variables) =>
  Object.fromEntries(Object.entries(variables).map(([name, value]) => [prefix + name, value]));
const instance = under('EUREKA_INSTANCE_');
const inet = under('SPRING_CLOUD_INETUTILS_');

const ALONE = { outcome: 'runs alone' };
const REFUSES = { outcome: 'refuses' };
const NAMES_THE_VARIABLE = expect.stringMatching(/^(EUREKA|SPRING)_/);
const ALL_INTERFACES = ['eth0', 'eth10', 'ens5', 'TUN0', 'wg0'];
const PAGES = { STATUSPAGEURL: 'http://localhost/info', HEALTHCHECKURL: 'http://localhost/health' };

const PLAIN: Case[] = [
  ['next to nothing', {}, { app: 'ORDERS', hostName: '127.0.0.1', port: '{port}', path: '/eureka' }],
  [
    'every field, spelled as Spring advises',
    instance({
      HOSTNAME: 'localhost',
      IPADDRESS: '127.0.0.2',
      NONSECUREPORT: '8081',
      HOMEPAGEURL: 'http://localhost/home',
      ...PAGES,
      APPGROUPNAME: 'shop',
      ASGNAME: 'orders-v1',
      VIRTUALHOSTNAME: 'a,b',
      SECUREVIRTUALHOSTNAME: 'c',
      INITIALSTATUS: 'OUT_OF_SERVICE',
      LEASERENEWALINTERVALINSECONDS: '5',
      LEASEEXPIRATIONDURATIONINSECONDS: '12',
      METADATAMAP_ZONE: 'east',
      METADATAMAP_MANAGEMENT_PORT: '9000',
      METADATAMAP_TAGS_0: 'first',
      METADATAMAP_NOTE: 'é & <ü>, "x"',
    }),
    { port: '8081', appGroupName: 'SHOP', asgName: 'orders-v1', secureVipAddress: 'c', lease: [5, 12] },
  ],
  [
    'a _ for each dash, lower case and dots',
    {
      ...instance({ IP_ADDRESS: '127.0.0.2', PREFER_IP_ADDRESS: 'true', APP_GROUP_NAME: 'shop' }),
      eureka_instance_hostname: 'localhost',
      'eureka.instance.home-page-url-path': '/home',
      'eureka.instance.leaseExpirationDurationInSeconds': '100',
      'EUREKA_INSTANCE_INITIAL-STATUS': 'down',
    },
    { hostName: '127.0.0.2', lease: [30, 100] },
  ],
  [
    'a host name for the address',
    instance({ IP_ADDRESS: 'orders.localhost', HOSTNAME: 'localhost', PREFERIPADDRESS: 'TRUE' }),
    { hostName: 'orders.localhost', ipAddr: 'orders.localhost' },
  ],
  [
    'an app name beside the application name',
    instance({ APPNAME: 'shop' }),
    { app: 'SHOP', vipAddress: 'orders' },
  ],
  [
    'loose values',
    instance({
      INITIALSTATUS: 'out-of-service',
      LEASERENEWALINTERVALINSECONDS: ' +07 ',
      LEASEEXPIRATIONDURATIONINSECONDS: '0x20',
      STATUSPAGEURLPATH: 'info',
      HEALTHCHECKURLPATH: 'actuator/health',
    }),
    { status: 'OUT_OF_SERVICE', lease: [7, 32], statusPageUrl: 'http://127.0.0.1:{port}/info' },
  ],
  [
    'a lease that is no longer than its interval',
    instance({ LEASERENEWALINTERVALINSECONDS: '10', LEASEEXPIRATIONDURATIONINSECONDS: '10' }),
    { lease: [10, 10] },
  ],
  ['a lease of 0', instance({ LEASEEXPIRATIONDURATIONINSECONDS: '0' }), { lease: [30, 90] }],
  [
    'empty values',
    {
      ...instance({ METADATAMAP_ZONE: '', METADATAMAP_TEAM: 'blue' }),
      ...inet({ PREFERREDNETWORKS: '', IGNOREDINTERFACES: '' }),
      ...json(''),
    },
    { metadata: { team: 'blue' } },
  ],
  [
    'placeholders',
    {
      POD_NAME: 'pod-7',
      ...instance({
        INSTANCEID: '${spring.application.name}:${pod.name}:${server.port}',
        HOSTNAME: '${PUBLIC_HOST:${OTHER_HOST:localhost}}',
        STATUSPAGEURL: 'https://${eureka.hostname}/info',
        HOMEPAGEURL: 'http://${eureka.instance.hostname}:${server.port}/home',
        APPGROUPNAME: '${spring.application.name}',
        METADATAMAP_TEMPLATE: 'Hello ${name}',
        METADATAMAP_EMPTY: '${name:}',
        METADATAMAP_URL: '${url:http://localhost:1/a}',
      }),
    },
    { instanceId: 'orders:pod-7:{port}', statusPageUrl: 'https://localhost/info' },
  ],
  [
    'the secure port alone',
    instance({
      SECUREPORTENABLED: 'yes',
      SECUREPORT: '8443',
      NONSECUREPORTENABLED: 'off',
      HOMEPAGEURL: 'https://localhost/',
      ...PAGES,
      SECUREHEALTHCHECKURL: 'https://localhost/health',
    }),
    { port: false, securePort: '8443', secureHealthCheckUrl: 'https://localhost/health' },
  ],
  [
    'both ports',
    instance({
      SECUREPORTENABLED: 'true',
      NONSECUREPORT: '8081',
      HOMEPAGEURL: 'https://localhost/',
      ...PAGES,
      SECUREHEALTHCHECKURL: 'https://localhost/health',
    }),
    { port: '8081', securePort: '{port}' },
  ],
  [
    'credentials in the URL',
    { EUREKA_CLIENT_SERVICEURL_DEFAULTZONE: 'http://me:p%40ss@{registry}/other/' },
    { path: '/other', credentials: 'me:p@ss' },
  ],
  ['a port that is no number', instance({ NONSECUREPORT: 'http' }), REFUSES],
  ['a flag that is none', instance({ PREFERIPADDRESS: 'maybe' }), REFUSES],
];

const SWITCHES: Case[] = [
  ['Eureka off', { EUREKA_CLIENT_ENABLED: 'FALSE' }, ALONE],
  [
    'Eureka on and discovery off',
    { EUREKA_CLIENT_ENABLED: 'true', SPRING_CLOUD_DISCOVERY_ENABLED: 'false' },
    ALONE,
  ],
  ['no registration', { EUREKA_CLIENT_REGISTER_WITH_EUREKA: '0' }, ALONE],
  ['none by itself', json({ 'spring.cloud.service-registry.auto-registration.enabled': false }), ALONE],
  [
    'on in the JSON and off in a variable',
    { ...json({ eureka: { client: { enabled: true } } }), EUREKA_CLIENT_ENABLED: 'false' },
    { outcome: 'registers' },
  ],
];

const ADDRESSES: Case[] = [
  [
    'a pattern',
    inet({ PREFERREDNETWORKS: '10.0.*', IGNOREDINTERFACES: 'eth.,(?i)tun.*' }),
    { usable: ['10.0.3.4', 'eth10', 'ens5', 'wg0'] },
  ],
  [
    'beginnings and patterns',
    inet({ PREFERRED_NETWORKS: '192.168, ^172\\.(1[6-9]|2\\d)\\..*$,0\\.3' }),
    { usable: ['172.17.0.2', '192.168.1.7', ...ALL_INTERFACES] },
  ],
  [
    'items with an index, which may hold a comma',
    inet({
      PREFERREDNETWORKS_0: '10\\.\\d{2,3}\\..+',
      PREFERREDNETWORKS_1_: '198.',
      IGNOREDINTERFACES_0: 'e.{3,4}',
    }),
    { usable: ['10.10.0.5', '198.51.100.5', 'TUN0', 'wg0'] },
  ],
  [
    "the JSON's list, which replaces a variable's whole",
    {
      ...json({ 'spring.cloud.inetutils': { preferredNetworks: ['192.168.*.*'], 'ignored-interfaces': [] } }),
      ...inet({ PREFERREDNETWORKS_0: '10.', PREFERREDNETWORKS_1: '172.', IGNOREDINTERFACES: 'eth.*' }),
    },
    { usable: ['192.168.1.7', ...ALL_INTERFACES] },
  ],
  [
    'private addresses only',
    inet({ USEONLYSITELOCALINTERFACES: 'true', PREFERREDNETWORKS: '198.' }),
    { usable: ['10.0.3.4', '10.10.0.5', '172.17.0.2', '192.168.1.7', ...ALL_INTERFACES] },
  ],
  ['a pattern that is none', inet({ IGNOREDINTERFACES: '*' }), REFUSES],
  ['a pattern that its comma has cut in two', inet({ PREFERREDNETWORKS: '10\\.\\d{1,3}\\..*' }), REFUSES],
];

const IN_JSON: Case[] = [
  [
    'nested keys',
    json({
      spring: { application: { name: 'billing' } },
      eureka: {
        client: { serviceUrl: { defaultZone: 'http://me:secret@{registry}/json' } },
        instance: { instanceId: 'two', hostname: 'localhost', leaseExpirationDurationInSeconds: 100 },
      },
    }),
    { app: 'BILLING', instanceId: 'two', path: '/json', credentials: 'me:secret', lease: [30, 100] },
  ],
  [
    'dotted and mixed keys, in any spelling',
    json({
      'eureka.client.service-url.defaultZone': 'http://{registry}/json',
      'eureka.instance': { ip_address: '127.0.0.2', 'prefer-ip-address': true, 'metadata-map.zone': 'east' },
      eureka: { 'instance.hostname': 'localhost', Instance: { InitialStatus: 'outOfService' } },
    }),
    { path: '/json', hostName: '127.0.0.2', metadata: { zone: 'east' }, status: 'OUT_OF_SERVICE' },
  ],
  [
    'settings that variables have too',
    {
      ...json({
        'spring.application.name': 'billing',
        'eureka.instance': {
          hostname: 'json.localhost',
          'ip-address': null,
          'metadata-map': { zone: 'json', gitCommit: 'json', 'build-id': 'json', team: '', owner: null },
        },
      }),
      ...instance({
        APPNAME: 'variable',
        HOSTNAME: 'variable.localhost',
        IPADDRESS: '127.0.0.2',
        METADATAMAP_ZONE: 'variable',
        METADATAMAP_GITCOMMIT: 'variable',
        METADATAMAP_TEAM: 'variable',
        METADATAMAP_OWNER: 'variable',
        METADATAMAP_OTHER: 'variable',
      }),
    },
    { app: 'VARIABLE', hostName: 'json.localhost', ipAddr: '127.0.0.2', metadata: { zone: 'json' } },
  ],
  [
    'keys of a map',
    json({
      'eureka.instance.metadataMap': {
        gRPC_port: '1',
        UPPER: '2',
        management: { 'context-path': '/3' },
        '[prometheus.io/scrape]': '4',
        'prometheus.io/path': '5',
        tags: ['6', { name: '7' }],
        'a.b': '8',
        ab: '9',
        none: [],
      },
    }),
    { metadata: { gRPC_port: '1', UPPER: '2', 'prometheus.io/scrape': '4', 'tags.1.name': '7' } },
  ],
  [
    'values that are not text',
    json(`{"eureka.instance": {"lease-expiration-duration-in-seconds": 100.0, "metadata-map": {"a": 1.0, "b": 1.10,
      "c": 12345678901234567890, "d": 1e3, "e": 2.5e7, "f": 0.0001, "g": -3, "h": false, "i": "1.10 \\"2\\" \\u00e9\\/"}}}`),
    { lease: [30, 100], metadata: { a: '1.0', b: '1.1', c: '12345678901234567890', e: '2.5E7' } },
  ],
  [
    'placeholders in both directions',
    {
      ...json({
        custom: { hosts: ['a.localhost', 'b.localhost'], team: 'json' },
        'eureka.instance.instance-id': '${POD_NAME}:${custom.team}:${server.port}',
      }),
      POD_NAME: 'pod-7',
      CUSTOM_TEAM: 'variable',
      ...instance({ HOSTNAME: '${custom.hosts[1]}', METADATAMAP_TEAM: '${custom.team} ${CUSTOM_TEAM}' }),
    },
    { instanceId: 'pod-7:json:{port}', hostName: 'b.localhost', metadata: { team: 'json variable' } },
  ],
  [
    'white space, and a key that is there twice',
    json('\r\n\t{"eureka.instance.instance-id": "first",\r\n\t"eureka.instance.instance-id": "last"}\n'),
    { instanceId: 'last' },
  ],
  [
    'the variable under its other name',
    { 'spring.application.json': '{"eureka.instance.instance-id": "two"}' },
    { instanceId: 'two' },
  ],
  ...['{"a": 1', '{"a": 1,}', "{'a': 1}", '{a: 1}', '[{"a": 1}]', 'null', `'{"a": 1}'`, '{"a": 1} x'].map(
    (text): Case => [text, json(text), REFUSES],
  ),
];

/** Where the client differs by design: what Spring registers, and then what the client does. */
const DIFFERENT: [string, Variables, object, object][] = [
  [
    'a lease is three intervals',
    instance({ LEASERENEWALINTERVALINSECONDS: '5' }),
    { lease: [5, 90] },
    { lease: [5, 15] },
  ],
  [
    'the VIP is the secure one too',
    instance({ VIRTUALHOSTNAME: 'shop' }),
    { secureVipAddress: 'orders' },
    { secureVipAddress: 'shop' },
  ],
  [
    'pages are on the port that callers use',
    instance({ NONSECUREPORT: '8081' }),
    { statusPageUrl: 'http://127.0.0.1:{port}/', healthCheckUrl: 'http://127.0.0.1:{port}/health' },
    { statusPageUrl: 'http://127.0.0.1:8081/', healthCheckUrl: 'http://127.0.0.1:8081/health' },
  ],
  [
    'a port that speaks HTTPS is not listed as a plain one too',
    instance({ SECUREPORTENABLED: 'true', HOMEPAGEURL: 'https://localhost/', ...PAGES }),
    { port: '{port}', secureHealthCheckUrl: 'https://127.0.0.1:{port}/health' },
    { port: false, secureHealthCheckUrl: PAGES.HEALTHCHECKURL },
  ],
  [
    "a variable that is not all capitals keeps its key's spelling",
    instance({ METADATAMAP_gRPC_port: '1' }),
    { metadata: { 'grpc.port': '1' } },
    { metadata: { gRPC_port: '1' } },
  ],
];

let oracle: Awaited<ReturnType<typeof startEnvironmentOracle>>;

beforeAll(async () => {
  oracle = await startEnvironmentOracle();
}, BUILD_TIMEOUT_MS);

async function compare(variables: Variables, bySpring: object, differences = {}) {
  const spring = await oracle.spring(variables);
  expect({ spring, ...spring }).toMatchObject({ ...bySpring });
  const error = spring.error && NAMES_THE_VARIABLE;
  return { nest: await oracle.nest(variables), wanted: { ...spring, error, ...differences } };
}

describe.each([
  ['plain variables', PLAIN],
  ['switches', SWITCHES],
  ['the choice of an address', ADDRESSES],
  ['SPRING_APPLICATION_JSON', IN_JSON],
])('a Nest app does as a Spring app with %s:', (_kind, cases) => {
  it.each(cases)('%s', async (_title, variables, bySpring) => {
    const { nest, wanted } = await compare(variables, bySpring);
    expect(nest).toEqual(wanted);
  });
});

it.each(DIFFERENT)('unlike in Spring, %s', async (_title, variables, bySpring, byNest) => {
  const { nest, wanted } = await compare(variables, bySpring, byNest);
  expect(nest).toEqual(wanted);
});
