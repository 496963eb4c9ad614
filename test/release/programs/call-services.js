// Calls services by name as docs/calling.md describes, and reports what came of each call.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { HttpModule, HttpService } from '@nestjs/axios';
import {
  axiosByServiceName,
  DiscoveryModule,
  LoadBalancer,
  NoInstanceError,
  ServiceHttp,
} from 'nestjs-rookery';
import { createApp, report } from './harness.js';

let failures = 0;
async function answer(request, response) {
  const { method, url, headers } = request;
  const body = await text(request);
  if (url === '/hang') return;
  if (url === '/drop') return void response.destroy();
  if (url === '/busy') failures += 1;
  response.writeHead(url === '/busy' ? 503 : 200, { 'content-type': 'application/json' });
  response.end(JSON.stringify({ method, url, body, note: headers['x-note'] }));
}
const servers = Object.fromEntries(
  ['a', 'b', 'c', 'd'].map((id) => [id, createServer(answer).listen(0, '127.0.0.1')]),
);
await Promise.all(Object.values(servers).map((server) => once(server, 'listening')));

const copy = (instanceId, rest) => ({
  uri: `http://127.0.0.1:${servers[instanceId].address().port}`,
  instanceId,
  ...rest,
});
const pair = [
  copy('a', { metadata: { weight: '0' } }),
  copy('b', { zone: 'east', metadata: { version: '2' } }),
];
const rules = {
  turns: { strategy: 'round-robin' },
  hashed: { strategy: 'consistent-hash' },
  weighted: { strategy: 'weighted' },
  own: { strategy: (candidates) => candidates.find(({ instance }) => instance.instanceId === 'a') },
  canary: { metadata: { version: '2' } },
  near: { preferSameZone: true },
  touchy: { strategy: 'round-robin', setAsideAfterFailures: 1, setAsideMs: 60_000 },
};
const instances = Object.fromEntries(Object.keys(rules).map((service) => [service, pair]));

const app = await createApp([
  DiscoveryModule.forRoot({
    register: false,
    fetchRegistry: false,
    instance: { zone: 'east' },
    backup: { instances: { ...instances, billing: Object.keys(servers).map((id) => copy(id)) } },
    balancing: { preferSameZone: false, services: rules },
    http: { retries: 1, timeoutMs: 3000 },
  }),
  HttpModule.registerAsync(axiosByServiceName({ headers: { 'x-note': 'configured' } })),
]);
await app.init();
const [{ fetch }, balancer, { axiosRef: axios }] = [ServiceHttp, LoadBalancer, HttpService].map((type) =>
  app.get(type),
);

const errorOf = (call) =>
  call.then(
    () => ({}),
    (error) => error,
  );

async function chosenOf(service, options) {
  const ids = new Set();
  for (let call = 0; call < 20; call++) {
    const choice = await balancer.choose(service, options);
    ids.add(choice.instance.instanceId);
    choice.succeeded();
  }
  return [...ids].sort((left, right) => left.localeCompare(right)).join();
}

async function attemptsOf(init) {
  failures = 0;
  await fetch('http://billing/busy', init);
  return failures;
}

async function balancing() {
  const failed = await balancer.choose('touchy', { metadata: { version: '2' } });
  failed.failed();
  const chosen = { byCall: await chosenOf('turns', { metadata: { version: '2' } }) };
  for (const service of Object.keys(rules)) chosen[service] = await chosenOf(service, { key: 'cart-7' });
  return chosen;
}

async function byFetch() {
  const response = await fetch('http://billing/invoices?a=1', { method: 'POST', body: 'text' });
  const missing = await errorOf(fetch('http://absent/'));
  const timeouts = [undefined, 50].map((timeoutMs) =>
    errorOf(fetch('http://turns/hang', { timeoutMs, signal: AbortSignal.timeout(20_000) })),
  );
  const startedAt = performance.now();
  const firstToTimeOut = await Promise.race(
    timeouts.map((error, at) => error.then(() => ['option', 'call'][at])),
  );
  return {
    isResponse: response instanceof Response,
    echo: await response.json(),
    missing: { isNoInstanceError: missing instanceof NoInstanceError, serviceId: missing.serviceId },
    attempts: { get: await attemptsOf(), post: await attemptsOf({ method: 'POST' }) },
    firstToTimeOut,
    timeout: (await timeouts[0]).name,
    hasTimedOutByOption: performance.now() - startedAt < 15_000,
  };
}

async function byAxios() {
  const { data: stream } = await axios.get('http://billing/stream', { responseType: 'stream' });
  const missing = await errorOf(axios.get('http://absent/'));
  return {
    echo: (await axios.post('http://billing/invoices', { a: 1 }, { params: { b: 2 } })).data,
    stream: { isWebStream: stream instanceof ReadableStream, url: JSON.parse(await text(stream)).url },
    missing: {
      isAxiosError: missing.isAxiosError,
      isCausedByNoInstance: missing.cause instanceof NoInstanceError,
    },
    codes: [
      (await errorOf(axios.get('http://billing/drop'))).code,
      (await errorOf(axios.get('http://billing/hang', { timeout: 50 }))).code,
    ],
    refusal: (await errorOf(axios.get('http://billing/busy'))).response?.status,
  };
}

report({ balancing: await balancing(), fetch: await byFetch(), axios: await byAxios() });
await app.close();
for (const server of Object.values(servers)) server.close().closeAllConnections();
