import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { residentMb } from './support/cores.js';
import { member } from './support/fleet.js';
import { callEach, times, until } from './support/load.js';
import { figure, row, verdict } from './support/report.js';
import { registration, send } from './support/requests.js';
import { freePort, startRookery } from './support/servers.js';

const CASES = [
  { instances: 2400, hanging: 900 },
  { instances: 5000, hanging: 2000 },
];
/** So many crash together, at different points of the round. The last of them to show is the figure. */
const CRASHES = 5;
const SETTLE_MS = 30_000;
/** An interval, the second between two failures, and the timeout for which a wave of hangs keeps a node from judging. */
const TARGET_SECONDS = 9;
const REPLY = 'HTTP/1.1 200 OK\r\nContent-Length: 0\r\nConnection: close\r\n\r\n';

interface Target {
  readonly server: Server;
  readonly port: number;
}

/** A health check's path is its instance's number. */
async function listen(onCheck: (socket: Socket, index: number) => void): Promise<Target> {
  const server = createServer((socket) =>
    socket.on('error', () => {}).once('data', (text) => onCheck(socket, Number(/\d+/.exec(text.toString())))),
  );
  const port = await freePort();
  await once(server.listen({ port, host: '127.0.0.1', backlog: 4096 }), 'listening');
  return { server, port };
}

function register(origin: string, index: number, { port }: Target): Promise<void> {
  const request = registration(index);
  const { instance } = JSON.parse(request.body ?? '') as { instance: object };
  const healthCheckUrl = `http://127.0.0.1:${port}/${index}`;
  return send(origin, { ...request, body: JSON.stringify({ instance: { ...instance, healthCheckUrl } }) });
}

async function secondsToShow(origin: string, crashing: ReadonlyMap<number, Target>): Promise<number> {
  const crashedAt = performance.now();
  for (const { server } of crashing.values()) server.close();
  for (const { app, id } of [...crashing.keys()].map(member)) {
    await until(`${id} is DOWN`, 100, async () =>
      (await (await fetch(`${origin}/eureka/apps/${app}/${id}`)).text()).includes('check-failed'),
    );
  }
  return (performance.now() - crashedAt) / 1000;
}

async function measure(instances: number, hanging: number): Promise<void> {
  const { origin, pid, stop } = await startRookery({
    'rookery.checks.enabled': true,
    'rookery.checks.allowed-networks': '127.0.0.1',
    'rookery.checks.method': 'http',
  });
  let [hangsBelow, waiting, mostWaiting] = [0, 0, 0];
  const fleet = await listen((socket, index) => {
    if (index >= hangsBelow) return void socket.end(REPLY);
    mostWaiting = Math.max(mostWaiting, ++waiting);
    socket.on('close', () => (waiting -= 1));
  });
  const toCrash = async (offset: number): Promise<Map<number, Target>> => {
    const step = Math.floor((instances - hanging) / CRASHES);
    const indexes = times(CRASHES, (turn) => hanging + offset + turn * step);
    const targets = indexes.map(async (index) => [index, await listen((one) => one.end(REPLY))] as const);
    return new Map(await Promise.all(targets));
  };
  const [early, late] = [await toCrash(0), await toCrash(1)];
  await callEach(instances, 16, (index) =>
    register(origin, index, early.get(index) ?? late.get(index) ?? fleet),
  );
  await sleep(12_000);

  const name = `${hanging} of ${instances} hang`;
  hangsBelow = hanging;
  verdict(
    `${name}: s for a crash as they begin`,
    await secondsToShow(origin, early),
    'at most',
    TARGET_SECONDS,
  );
  await sleep(SETTLE_MS);
  verdict(`${name}: s for a later crash`, await secondsToShow(origin, late), 'at most', TARGET_SECONDS);
  row(`${name}: most checks that waited`, figure(mostWaiting));
  row(`${name}: resident MB`, figure(residentMb(pid)));
  await stop();
  fleet.server.close();
}

export async function hangingChecks(): Promise<void> {
  for (const { instances, hanging } of CASES) await measure(instances, hanging);
}
