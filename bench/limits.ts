import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { residentMb } from './support/cores.js';
import { startProbed } from './support/heap.js';
import { callEach } from './support/load.js';
import { figure, row, verdict } from './support/report.js';
import { listing, type Request, send } from './support/requests.js';
import { openStream, watchPath } from './support/watchers.js';

const MB = 2 ** 20;
const HEAP_MB = 128;
const CONCURRENCY = 8;
const TOMBSTONES = 50_000;
const PAIRS = 10_000;
const LIMITS = {
  instances: 100,
  'metadata-bytes': 8192,
  'metadata-entries': 16,
  'field-length': 128,
  watchers: 300,
  'total-watcher-buffer-bytes': 16 * MB,
};

/** The formula in docs/reference/security.md. */
function allowedMb(): number {
  const record =
    1024 + 26 * LIMITS['field-length'] + 2 * LIMITS['metadata-bytes'] + 96 * LIMITS['metadata-entries'];
  const registry = LIMITS.instances * record;
  const cache = 64 * MB + 4 * registry;
  const watchers = 32 * 1024 * LIMITS.watchers + LIMITS['total-watcher-buffer-bytes'];
  const departed = (TOMBSTONES + 3000) * (400 + 8 * LIMITS['field-length']);
  return (124 * MB + registry + 2 * cache + watchers + departed) / MB;
}

const longest = (text: string): string => text.padEnd(LIMITS['field-length'], 'X');
const appOf = (service: number): string => longest(`SERVICE-${service}-`);
const idOf = (index: number): string => longest(`${index}-`);

/** Every text is as long as it may be, and the metadata's are unique, so that no two records share them. */
function registration(service: number, index: number): Request {
  const app = appOf(service);
  const valueLength = LIMITS['metadata-bytes'] / LIMITS['metadata-entries'] - 3;
  const metadata = Array.from({ length: LIMITS['metadata-entries'] }, (_, key) => [
    `k${key}`,
    `${index}-${key}-`.padEnd(valueLength, 'x'),
  ]);
  const texts = ['hostName', 'ipAddr', 'sid', 'appGroupName', 'asgName', 'vipAddress', 'secureVipAddress'];
  const urls = ['homePageUrl', 'statusPageUrl', 'healthCheckUrl', 'secureHealthCheckUrl'];
  const instance: unknown = {
    ...Object.fromEntries([...texts, ...urls].map((name) => [name, longest(`127.0.0.1/${index}/`)])),
    app,
    instanceId: idOf(index),
    dataCenterInfo: { name: 'MyOwn' },
    leaseInfo: { renewalIntervalInSecs: 3600, durationInSecs: 7200 },
    metadata: Object.fromEntries(metadata) as unknown,
  };
  const headers = { 'content-type': 'application/json' };
  return {
    method: 'POST',
    path: `/eureka/apps/${app}`,
    headers,
    body: JSON.stringify({ instance }),
    status: 204,
  };
}

function cancellation(service: number, index: number, status: number = 200, query: string = ''): Request {
  return { method: 'DELETE', path: `/eureka/apps/${appOf(service)}/${idOf(index)}${query}`, status };
}

/** Asks for the delta, uncompressed, and reads only its start. */
async function stallOnDelta(origin: string): Promise<Socket> {
  const { hostname, host, port } = new URL(origin);
  const socket = connect(Number(port), hostname).on('error', () => {});
  socket.write(`GET /eureka/apps/delta HTTP/1.1\r\nhost: ${host}\r\n\r\n`);
  await once(socket, 'readable');
  return socket;
}

/** Fills each thing that the server keeps, one after another, with the largest records and under a heap cap. */
export async function atTheLimits(): Promise<void> {
  const { origin, pid, heldBytes } = await startProbed(
    Object.fromEntries(Object.entries(LIMITS).map(([name, value]) => [`rookery.limits.${name}`, value])),
    [`--max-old-space-size=${HEAP_MB}`],
  );
  let most = 0;
  const measure = async (after: string): Promise<void> => {
    const megabytes = (await heldBytes()) / MB;
    most = Math.max(most, megabytes);
    row(`MB held ${after}`, `${figure(megabytes)}, resident ${figure(residentMb(pid))}`);
  };
  let next = 0;
  const pass = async (service: number, meanwhile?: Request): Promise<void> => {
    const index = next++;
    await send(origin, registration(service, index));
    if (meanwhile) await send(origin, meanwhile);
    await send(origin, cancellation(service, index));
  };

  await measure('when empty');
  await callEach(LIMITS.instances - CONCURRENCY, CONCURRENCY, () => send(origin, registration(0, next++)));
  await callEach(PAIRS, CONCURRENCY, () => pass(0));
  await measure(`after ${PAIRS} pairs of register and cancel`);

  await callEach(TOMBSTONES, CONCURRENCY, () =>
    send(origin, cancellation(0, next++, 404, `?${'x'.repeat(4096)}`)),
  );
  await measure(`after ${TOMBSTONES} cancels with long URLs`);

  await callEach(PAIRS / 2, CONCURRENCY, (turn) =>
    pass(turn + 1, { method: 'GET', path: `/eureka/apps/${appOf(turn + 1)}`, status: 200 }),
  );
  await measure(`after ${PAIRS / 2} services came, were read and left`);

  const stalled: Socket[] = [];
  await callEach(LIMITS.watchers, CONCURRENCY, async (turn) => {
    const stream = await openStream(origin, watchPath(appOf(1 + (turn % 5))));
    stalled.push(stream.pause());
  });
  await callEach(PAIRS / 5, CONCURRENCY, (turn) => pass(1 + (turn % 5)));
  await measure(`with ${LIMITS.watchers} watchers that do not read`);

  await callEach(20, 1, async () => {
    await callEach(PAIRS / 20, CONCURRENCY, () => pass(0));
    stalled.push(await stallOnDelta(origin));
  });
  await send(origin, listing('apps'));
  await measure('with 20 deltas that are not read');

  for (const socket of stalled) socket.destroy();
  verdict(`The most, to the formula's ${figure(allowedMb())} MB`, most / allowedMb(), 'at most', 1);
}
