import { beforeAll, expect, it } from '@jest/globals';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import type { Wire } from '../support/wire.js';

let wire: Wire;

const on = (number: number) => ({ number, enabled: true });
const search = (list: string, q: string) =>
  wire.json(`ext/v1/ui/${list}?${new URLSearchParams({ q }).toString()}`);

beforeAll(async () => {
  ({ wire } = await aRegistry());
  const noUrls = { homePageUrl: undefined, statusPageUrl: undefined, healthCheckUrl: undefined };
  const register = (id: string, changes: Parameters<typeof aRecord>[2], app = 'orders') =>
    wire.register(aRecord(app, id, { ...noUrls, metadata: {}, ...changes }));
  await register('old', { metadata: { version: '1.2.1', owner: 'Team Blue', note: '', glob: 'a*' } });
  await register('new', { metadata: { version: '1.2.10', owner: 'Team Blue Two', glob: 'ab' } });
  await register('api', { metadata: { 'api-version': '1.2.1', docs: 'http://localhost:7000/a?b=c' } });
  await register('both', { ipAddr: '127.0.0.2', port: on(8081), securePort: on(8443) });
  await register('web', { hostName: 'Web.localhost', ipAddr: '127.0.0.3', port: on(80) });
  await register('tls', { ipAddr: '127.0.0.3', port: { number: 81, enabled: false }, securePort: on(443) });
  await register('six', { ipAddr: '0:0:0:0:0:0:0:1', port: on(8086) });
  await register('managed', { port: on(8087), healthCheckUrl: 'http://admin.localhost:9090/health' });
  await register('aWQ=', { port: on(8088), vipAddress: 'invoices,bills' }, 'billing');
});

it.each([
  ['version=1.2.1', ['old']],
  ['VERSION=1.2.10', ['new']],
  ['version=1.2', []],
  ['version=1.2.1*', ['new', 'old']],
  ['version=*', ['new', 'old']],
  ['version=', ['new', 'old']],
  ['version=""', []],
  ['note=""', ['old']],
  ['owner="team blue"', ['old']],
  ['"owner=Team Blue"', ['old']],
  ['owner=“Team Blue”', ['old']],
  ['owner="team blue"*', ['new', 'old']],
  ['owner="team blue', ['old']],
  ['"blue two"', ['new']],
  ['glob="a*"', ['old']],
  ['docs=http://localhost:7000/a?b=c', ['api']],
  ['aWQ=', ['aWQ=']],
  ['1.2.1', ['api', 'new', 'old']],
  ['version=1.2.1* two', ['new']],
  ['localhost:8081', ['both']],
  ['127.0.0.2:8443', ['both']],
  ['localhost:81', []],
  ['http://localhost:8081/orders/7?full=true#top', ['both']],
  ['<grpc://user@127.0.0.2:8443>,', ['both']],
  ['dns:///localhost:8081', ['both']],
  ['localhost:8081/orders?full=true', ['both']],
  ['http://localhost:808', []],
  ['http://127.0.0.3/', ['web']],
  ['https://127.0.0.3', ['tls']],
  ['tcp://127.0.0.3', ['tls', 'web']],
  ['HTTP://WEB.localhost.:80', ['web']],
  ['web.localhost/cart', ['web']],
  ['http://[::1]:8086/', ['six']],
  ['[::1]:8086', ['six']],
  ['::1', ['six']],
  ['http://[::1]:8080/', []],
  ['http://admin.localhost:9090/health/liveness', ['managed']],
  ['admin.localhost:9090', ['managed']],
  ['http://localhost:7000/a?b=c', ['api']],
  ['lb://bills/pay', ['aWQ=']],
  ['http://billing/pay', ['aWQ=']],
  ['http://', []],
  ['http://[:::]:99999999', []],
])('finds by %s', async (q, ids) => {
  expect((await search('instances', q)).items.map(({ id }) => id)).toEqual(ids);
});

it('says what matched, in an instance and in a service', async () => {
  expect((await search('instances', 'orders blue version=1.2.10')).items[0].matches).toEqual([
    'ORDERS',
    'owner=Team Blue Two',
    'version=1.2.10',
  ]);
  expect((await search('instances', 'http://127.0.0.2:8081/')).items[0].matches).toEqual(['127.0.0.2:8081']);
  expect((await search('services', 'version=1.2*')).items).toMatchObject([
    { app: 'ORDERS', matching: 2, matches: ['version=1.2.1', 'version=1.2.10'] },
  ]);
});
