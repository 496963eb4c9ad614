// Calls services with `httpByServiceName` and the rules of docs/calling.md and docs/retries.md, and reports each outcome.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { HttpModule, HttpService } from '@nestjs/axios';
import { DiscoveryModule, NoInstanceError, ServiceHttp } from 'nestjs-rookery';
import { httpByServiceName } from 'nestjs-rookery/axios';
import { createApp, report } from './harness.js';

const attempts = new Map();
const servers = ['a', 'b', 'c'].map((id) =>
  createServer(async (request, response) => {
    const { method, url, headers } = request;
    const body = await text(request);
    attempts.set(url, (attempts.get(url) ?? 0) + 1);
    if (url.endsWith('/hang') || (url.endsWith('/hang-once') && attempts.get(url) === 1)) return;
    response.writeHead(url.endsWith('/busy') ? 503 : 200, {
      'content-type': 'application/json',
      'x-instance': id,
    });
    response.end(JSON.stringify({ method, url, body, note: headers['x-note'] }));
  }).listen(0, '127.0.0.1'),
);
await Promise.all(servers.map((server) => once(server, 'listening')));
const copies = servers.map((server, index) => ({
  uri: `http://127.0.0.1:${server.address().port}`,
  metadata: { index: `${index}`, prefix: '/from-metadata' },
}));

const rules = {
  billing: {},
  carts: {},
  prefixed: { basePath: '/api/v2', retries: 0 },
  computed: { basePath: ({ metadata }) => metadata.prefix },
  hedged: { basePath: '/hedged', attemptTimeoutMs: 50 },
};
const app = await createApp([
  DiscoveryModule.forRoot({
    register: false,
    fetchRegistry: false,
    backup: { instances: Object.fromEntries(Object.keys(rules).map((service) => [service, copies])) },
    balancing: { services: { carts: { strategy: 'consistent-hash' } } },
    http: { timeoutMs: 20_000, attemptTimeoutMs: 0, services: rules, externalHosts: ['127.0.0.1'] },
  }),
  HttpModule.registerAsync(
    httpByServiceName({ useFactory: () => ({ headers: { 'x-note': 'configured' }, proxy: false }) }),
  ),
]);
await app.init();
const [{ fetch }, { axiosRef: axios }] = [app.get(ServiceHttp), app.get(HttpService)];

const errorOf = (call) =>
  call.then(
    () => ({}),
    (error) => error,
  );
const urlOf = async (...call) => (await (await fetch(...call)).json()).url;
async function instancesFor(url, discovery) {
  const replies = await Promise.all(Array.from({ length: 10 }, () => axios.get(url, { discovery })));
  return [...new Set(replies.map(({ headers }) => headers['x-instance']))];
}

const { data: stream } = await axios.get('http://billing/stream', { responseType: 'stream' });
report({
  axios: {
    echo: (await axios.post('http://billing/invoices', { a: 1 }, { params: { b: 2 } })).data,
    stream: { isNodeStream: stream instanceof Readable, url: JSON.parse(await text(stream)).url },
    byMetadata: (await instancesFor('http://billing/', { metadata: { index: '1' } })).join(),
    instancesForOneKey: (await instancesFor('http://carts/', { key: 'cart-7' })).length,
    hedged: (await axios.get('http://billing/hang-once', { discovery: { attemptTimeoutMs: 50 } })).status,
    outside: (await axios.get(`${copies[0].uri}/outside`)).data,
    isCausedByNoInstance: (await errorOf(axios.get('http://absent/'))).cause instanceof NoInstanceError,
    timeout: (await errorOf(axios.get('http://billing/hang', { timeout: 50 }))).code,
    refusal: (await errorOf(axios.get('http://billing/busy'))).response?.status,
  },
  fetch: {
    prefixed: await urlOf('http://prefixed/invoices'),
    computed: await urlOf('http://computed/invoices'),
    hedged: await urlOf('http://hedged/hang-once'),
    outside: await urlOf(`${copies[0].uri}/outside`),
    refusal: (await fetch('http://prefixed/busy')).status,
  },
  attempts: { byDefault: attempts.get('/busy'), withNoRetries: attempts.get('/api/v2/busy') },
});
await app.close();
for (const server of servers) server.close().closeAllConnections();
