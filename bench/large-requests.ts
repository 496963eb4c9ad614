import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { startProbed } from './support/heap.js';
import { callEach } from './support/load.js';
import { figure, row, verdict } from './support/report.js';
import { send } from './support/requests.js';

const WATCHERS = 1000;
const VIPS = 500;
const PADDING = `padding=${'x'.repeat(60_000)}`;

/** No two watchers share a name, which is what costs the most. */
const names = (watcher: number, count: number, length: number): string =>
  Array.from({ length: count }, (_, name) => `service=${`${watcher}-${name}`.padEnd(length, 'X')}`).join('&');
const watch = (query: string, headers: string = ''): string =>
  `GET /eureka/ext/v1/watch?${query} HTTP/1.1\r\nhost: localhost\r\n${headers}\r\n`;

const WATCHES: Readonly<Record<string, (watcher: number) => string>> = {
  '20 names': (watcher) => watch(names(watcher, 20, 20)),
  '50 names': (watcher) => watch(names(watcher, 50, 20)),
  '500 names': (watcher) => watch(names(watcher, 500, 20)),
  '500 long names': (watcher) => watch(names(watcher, 500, 120)),
  'a padded URL': () => watch(PADDING),
  '900 headers': (watcher) =>
    watch('', Array.from({ length: 900 }, (_, index) => `X-${watcher}-${index}: ${index}\r\n`).join('')),
};

/** Requests that are as large as they may be must leave no more behind than the formula for memory allows. */
export async function largeRequests(): Promise<void> {
  await paddedUrls();
  for (const [kind, request] of Object.entries(WATCHES)) await watchUntilFull(kind, request);
}

async function paddedUrls(): Promise<void> {
  const { origin, heldBytes } = await startProbed({});
  const vipOf = (index: number): string => `a-rather-long-vip-${index}`;
  await callEach(VIPS, 8, (index) => {
    const address = { hostName: 'localhost', ipAddr: '127.0.0.1', dataCenterInfo: { name: 'MyOwn' } };
    const instance = { ...address, app: 'A', instanceId: `${index}`, vipAddress: vipOf(index) };
    const headers = { 'content-type': 'application/json' };
    const body = JSON.stringify({ instance });
    return send(origin, { method: 'POST', path: '/eureka/apps/A', headers, body, status: 204 });
  });
  const before = await heldBytes();
  await callEach(VIPS, 8, (index) =>
    send(origin, { method: 'GET', path: `/eureka/vips/${vipOf(index)}?${PADDING}`, status: 200 }),
  );
  verdict(
    'KB for each reply cached from a padded URL',
    ((await heldBytes()) - before) / 1024 / VIPS,
    'at most',
    8,
  );

  const beforeEdits = await heldBytes();
  // The first value of a name is the one that counts.
  await callEach(VIPS, 8, (index) =>
    send(origin, {
      method: 'PUT',
      path: `/eureka/apps/A/${index}/metadata?padding=${vipOf(index)}&${PADDING}`,
      status: 200,
    }),
  );
  verdict(
    'KB for each edit of metadata by a padded URL',
    ((await heldBytes()) - beforeEdits) / 1024 / VIPS,
    'at most',
    8,
  );
}

async function watchUntilFull(kind: string, request: (watcher: number) => string): Promise<void> {
  const { origin, heldBytes } = await startProbed({ 'rookery.limits.watchers': WATCHERS });
  const { hostname, port } = new URL(origin);
  const before = await heldBytes();
  const sockets: Socket[] = [];
  let admitted = 0;
  while (admitted === sockets.length) {
    const socket = connect(Number(port), hostname);
    socket.write(request(sockets.push(socket)));
    const [reply] = (await once(socket, 'data')) as [Buffer];
    if (reply.toString().startsWith('HTTP/1.1 200')) admitted += 1;
  }
  const kilobytes = ((await heldBytes()) - before) / 1024;
  for (const socket of sockets) socket.destroy();
  row(`Watchers with ${kind}`, `${admitted} admitted, ${figure(kilobytes / admitted)} KB each`);
  verdict('KB for each watcher that the limit allows', kilobytes / WATCHERS, 'at most', 32);
}
