import { once } from 'node:events';
import { Agent, createServer, type IncomingMessage, request, type RequestListener } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { createServer as createTcpServer, type Server, type Socket } from 'node:net';
import { beforeAll, expect, it } from '@jest/globals';
import { downReasonOf, type InstanceRecord } from '@rookery/protocol';
import { AllowedNetworks } from '../../apps/registry-server/src/checks/allowed-networks.js';
import { HostAddresses } from '../../apps/registry-server/src/checks/host-addresses.js';
import { Interruption } from '../../apps/registry-server/src/checks/interruption.js';
import { Prober } from '../../apps/registry-server/src/checks/prober.js';
import type { RegistrySettings } from '../../apps/registry-server/src/index.js';
import { aCertificate } from '../support/certificates.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { FakeClock } from '../support/fake-clock.js';
import {
  answering,
  checkAt,
  NO_REPLIES,
  oddReplies,
  outcomeOf,
  statusByNode,
  validReplies,
} from '../support/http-replies.js';
import { startService } from '../support/nest-apps.js';
import { freePort } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import type { Wire } from '../support/wire.js';

const [INSIDE, OUTSIDE] = ['127.0.0.1', '127.0.9.1'];
const CHECKS: RegistrySettings = {
  'rookery.checks.enabled': true,
  'rookery.checks.allowed-networks': ['127.0.0.0/24'],
  'rookery.checks.interval-ms': 100,
};

async function listening(server: Server, host = INSIDE, samePort?: number) {
  const [port, sockets] = [samePort ?? (await freePort()), [] as Socket[]];
  server.on('connection', (socket) => sockets.push(socket.on('error', () => {})));
  const close = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  onCleanup(close);
  await once(server.listen(port, host), 'listening');
  return { host, port, sockets, close };
}

const anApp = (handler: RequestListener = (_, response) => response.end(), host = INSIDE) =>
  listening(createServer(handler), host);
const at = (
  id: string,
  { host, port }: { host: string; port: number },
  changes: Partial<InstanceRecord> = {},
) =>
  aRecord('a', id, {
    hostName: host,
    port: { number: port, enabled: true },
    healthCheckUrl: `http://${host}:${port}/health`,
    ...changes,
  });
const expectDown = (wire: Wire, ids: string[]) =>
  eventually(async () => {
    const down = (await wire.instances()).filter((record) => downReasonOf(record) === 'check-failed');
    expect(down.map(({ instanceId }) => instanceId)).toEqual(ids);
  });
const checksOf = async (wire: Wire, outcome: string) =>
  Number(
    new RegExp(`rookery_checks_total{outcome="${outcome}"} (\\d+)`).exec(
      (await wire.send('GET', '/metrics')).text,
    )![1],
  );

function aProber(lookUp = async (): Promise<string[]> => [], timeoutMs = 5000) {
  return new Prober(
    new AllowedNetworks(['127.0.0.0/24']),
    new HostAddresses(new FakeClock(), 10, lookUp),
    timeoutMs,
  );
}
const overHttp = ({ host, port }: { host: string; port: number }, isSecure = false) => ({
  host,
  port,
  http: { isSecure, authority: 'a', path: '/' },
});

/** A Nest app whose health check fails, and the events about it from the moment that it is listed as DOWN. */
async function aSickNestApp() {
  const { wire, url, events } = await aRegistry({ ...CHECKS, 'rookery.checks.method': 'http' });
  const sick = await anApp((_, response) => response.writeHead(503).end('the secret body'));
  await wire.register(at('good', await anApp()));
  await startService(url, 'a', {
    instance: { instanceId: 'nest', healthCheckUrl: `http://${INSIDE}:${sick.port}/` },
  });
  await expectDown(wire, ['nest']);
  const heard = { registered: 0, renewed: 0, statusChanged: 0 };
  for (const name of ['registered', 'renewed', 'statusChanged'] as const)
    events[name].subscribe(() => (heard[name] += 1));
  return { wire, heard };
}

// Its heartbeats are a second apart, so they add up while the other cases run. The last case looks at them.
let sickNestApp: Awaited<ReturnType<typeof aSickNestApp>>;
beforeAll(async () => {
  sickNestApp = await aSickNestApp();
});

it('checks are off unless asked for, and then need the allowed networks', async () => {
  expect((await (await aRegistry()).wire.send('GET', '/metrics')).text).not.toMatch(/rookery_(checks|dns)/);
  await expect(aRegistry({ 'rookery.checks.enabled': true })).rejects.toThrow(
    'needs rookery.checks.allowed-networks',
  );
  for (const range of ['10.0.0.0/33', '10.0.0', 'localhost', '10.0.0.0/'])
    await expect(aRegistry({ ...CHECKS, 'rookery.checks.allowed-networks': [range] })).rejects.toThrow(
      'such as 10.0.0.0/8',
    );
});

it('an instance whose port closes is DOWN, until it opens again', async () => {
  const { wire } = await aRegistry(CHECKS);
  const [good, bad] = [await anApp(), await anApp()];
  for (const record of [at('good', good), at('bad', bad)]) await wire.register(record);
  bad.close();
  await expectDown(wire, ['bad']);
  await listening(createTcpServer(), INSIDE, bad.port);
  await expectDown(wire, []);
});

it("the end of the connection that carried an instance's heartbeats brings its check on", async () => {
  const { wire, url } = await aRegistry({ ...CHECKS, 'rookery.checks.interval-ms': 3_600_000 });
  const [good, bad] = [await anApp(), await anApp()];
  for (const record of [at('good', good), at('bad', bad)]) await wire.register(record);
  await eventually(async () => expect(await checksOf(wire, 'passed')).toBeGreaterThanOrEqual(2));
  const agent = new Agent({ keepAlive: true });
  const [reply] = await once(request(`${url}/apps/a/bad`, { method: 'PUT', agent }).end(), 'response');
  await reply.toArray();
  bad.close();
  agent.destroy();
  await expectDown(wire, ['bad']);
});

it('nothing outside the allowed networks is contacted, however the record names it, and no redirect is followed', async () => {
  const { wire } = await aRegistry({ ...CHECKS, 'rookery.checks.method': 'http' });
  const outside = await anApp(undefined, OUTSIDE);
  const requests: IncomingMessage[] = [];
  const inside = await anApp((asked, response) => {
    requests.push(asked);
    response.writeHead(302, { location: `http://${OUTSIDE}:${outside.port}/` }).end();
  });
  const spellings = [OUTSIDE, `[::ffff:${OUTSIDE}]`, '2130708737', '0x7f.0.9.1', '127.0.2305'];
  for (const host of spellings) {
    await wire.register(at(`tcp ${host}`, { ...outside, host }, { metadata: { 'rookery.check': 'tcp' } }));
    await wire.register(
      at(`url ${host}`, inside, { healthCheckUrl: `http://${INSIDE}@${host}:${outside.port}/` }),
    );
  }
  await wire.register(
    at('redirects', inside, { healthCheckUrl: `http://user:password@${INSIDE}:${inside.port}/up?deep=1` }),
  );
  await eventually(async () =>
    expect(await checksOf(wire, 'forbidden')).toBeGreaterThan(4 * 2 * spellings.length),
  );
  expect(outside.sockets).toEqual([]);
  expect(new Set(requests.map(({ method, url }) => `${method} ${url}`))).toEqual(new Set(['GET /up?deep=1']));
  expect(Object.keys(requests[0]!.headers).sort()).toEqual(['accept', 'connection', 'host', 'user-agent']);
  await expectDown(wire, []);
});

it('a name is judged by the very addresses that are then used, also when it moves', async () => {
  const outside = await anApp(undefined, OUTSIDE);
  const inside = await listening(createTcpServer(), INSIDE, outside.port);
  const answers = [[OUTSIDE, '127.0.0.2', INSIDE], [OUTSIDE]];
  const prober = aProber(async () => answers.shift() ?? [OUTSIDE]);
  const target = { host: 'moves.test', port: outside.port };
  expect(await prober.probe(target)).toBe('passed');
  inside.close();
  expect([await prober.probe(target), await prober.probe(target)]).toEqual(['failed', 'forbidden']);
  expect(outside.sockets).toEqual([]);
  expect(await aProber().probe(target)).toBe('inconclusive');
  expect(await aProber(() => new Promise(() => {}), 50).probe(target)).toBe('inconclusive');
});

it.each([
  [['HTTP/1.1 200 OK\r\n\r\n'], 'passed'],
  [['HTTP/1', '.0 2', '04 \r\n\r\n'], 'passed'],
  [['HTTP/1.1 401 Unauthorized\r\n\r\n'], 'passed'],
  [['HTTP/1.1 500 Oops\r\n\r\nHTTP/1.1 200 OK'], 'failed'],
  [['SSH-2.0-OpenSSH\r\n'], 'failed'],
  [[], 'failed'],
])('an HTTP check that is answered with %j has %s', async (pieces, outcome) => {
  const answer = async (socket: Socket) => {
    await once(socket, 'data');
    for (const piece of pieces)
      await new Promise((written) => socket.write(piece, () => setImmediate(written)));
    socket.end();
  };
  const server = await listening(createTcpServer({ noDelay: true }, (socket) => void answer(socket)));
  expect(await aProber().probe(overHttp(server))).toBe(outcome);
});

it.each([200, 404, 503])(
  'an HTTP check reads a valid %d as node:http does, in any pieces',
  async (status) => {
    const compare = async ([name, reply]: [string, string]) => {
      for (const pieces of [[reply], reply.match(/[^]{1,3}/g)!]) {
        const port = await answering(pieces);
        const found = await Promise.all([statusByNode(port), checkAt(port)]);
        expect([name, ...found]).toEqual([name, status, outcomeOf(status)]);
      }
    };
    await Promise.all(Object.entries(validReplies(status)).map(compare));
  },
);

it.each([
  ['odd replies with 200', oddReplies(200), 'passed'],
  ['odd replies with 503', oddReplies(503), 'failed'],
  ['what has no final status', { ...NO_REPLIES, 'four digits': 'HTTP/1.1 2000 Fine\r\n\r\n' }, 'failed'],
])('an HTTP check reads %s', async (_, replies, outcome) => {
  for (const [name, reply] of Object.entries(replies))
    expect([name, await checkAt(await answering([reply]))]).toEqual([name, outcome]);
});

it('an HTTP check waits for the end of the headers, and not for the end of the connection', async () => {
  const open = (reply: string) => answering([reply], { staysOpen: true });
  const LONGER_THAN_THE_TEST = 600_000;
  expect(await checkAt(await open(validReplies(200).plain), LONGER_THAN_THE_TEST)).toBe('passed');
  expect(await checkAt(await open('HTTP/1.1 200 OK\r\nDate: '), 100)).toBe('failed');
  const endlessHead = `HTTP/1.1 200 OK\r\nDate: ${'x'.repeat(400_000)}`;
  expect(await checkAt(await open(endlessHead), LONGER_THAN_THE_TEST)).toBe('failed');
});

it('a check that is interrupted closes its connection, and holds nothing against the instance', async () => {
  const interruption = new Interruption();
  const app = await anApp(() => interruption.request());
  expect(await checkAt(app.port, 600_000, interruption)).toBe('inconclusive');
  await eventually(() => expect(app.sockets.map(({ closed }) => closed)).toEqual([true]));

  const lookUp = new Interruption();
  const resolving = aProber(() => new Promise(() => {}), 600_000).probe({ host: 'a.test', port: 1 }, lookUp);
  lookUp.request();
  expect(await resolving).toBe('inconclusive');
});

it('instances that hang leave a slot for the check that finds a crash', async () => {
  const { wire } = await aRegistry({
    ...CHECKS,
    'rookery.checks.method': 'http',
    'rookery.checks.concurrency': 4,
    'rookery.checks.timeout-ms': 60_000,
  });
  const [good, bad, hung] = [await anApp(), await anApp(), await anApp(() => {})];
  for (let index = 0; index < 30; index++) await wire.register(at(`${index}`, index % 5 ? good : hung));
  await wire.register(at('bad', bad));
  await eventually(() => expect(hung.sockets.length).toBeGreaterThanOrEqual(4));
  bad.close();
  await expectDown(wire, ['bad']);
});

it('an HTTP check speaks TLS, gives up on silence, and hangs up on a reply that never ends', async () => {
  const secure = await listening(createTlsServer(await aCertificate(), (_, response) => response.end()));
  expect(await aProber().probe(overHttp(secure, true))).toBe('passed');
  expect(await aProber(undefined, 100).probe(overHttp(await anApp(() => {})))).toBe('failed');

  let [written, hasEnded] = [0, false];
  const endless = await anApp((_, response) => {
    const more = () =>
      written < 1e9 &&
      response.write('x'.repeat(10_000), (error) => error ?? ((written += 10_000), setImmediate(more)));
    response.on('close', () => (hasEnded = true));
    more();
  });
  expect(await aProber(undefined, 50_000).probe(overHttp(endless))).toBe('passed');
  await eventually(() => expect(hasEnded).toBe(true));
  expect(written).toBeLessThan(1_000_000);
});

it('a Nest app that fails its HTTP check stays DOWN, and does not register again and again', async () => {
  const { wire, heard } = sickNestApp;
  await eventually(() => expect(heard.renewed).toBeGreaterThan(2));
  expect(heard).toMatchObject({ registered: 0, statusChanged: 0 });
  for (const path of ['apps', 'ext/v1/ui/events', 'ext/v1/ui/instance?app=a&id=nest', '/metrics'])
    expect((await wire.send('GET', path)).text).not.toContain('secret');
});
