import { once } from 'node:events';
import { createServer, type Server } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { cpuSeconds, SERVER_CORE } from './support/cores.js';
import { FLEET } from './support/fleet.js';
import { callEach, times } from './support/load.js';
import { launch, program } from './support/processes.js';
import { inRounds, median, row, spread, verdict } from './support/report.js';
import { registration, send } from './support/requests.js';
import { freePort, startRookery } from './support/servers.js';

/** Two turns of each instance, at the default interval. */
const ROUND_SECONDS = 10;
const CHECKS_A_SECOND = FLEET / 5;
/** The instances share these, as each listener needs a file descriptor. */
const HOSTS = times(200, (index) => `127.0.1.${index + 1}`);
const REPLY = 'HTTP/1.1 200 OK\r\nContent-Length: 15\r\nConnection: close\r\n\r\n{"status":"UP"}';

async function listenAt(host: string, port: number): Promise<Server> {
  const server = createServer((socket) => socket.on('error', () => {}).once('data', () => socket.end(REPLY)));
  await once(server.listen(port, host), 'listening');
  return server;
}

async function passedAt(origin: string): Promise<number> {
  const metrics = await (await fetch(`${origin}/metrics`)).text();
  if (/rookery_checks_total{outcome="(?!passed)\w+"} [1-9]/.test(metrics))
    throw new Error('A check did not pass');
  return Number(/rookery_checks_total{outcome="passed"} (\d+)/.exec(metrics)?.[1]);
}

async function measure(method: 'tcp' | 'http', port: number): Promise<number> {
  const { origin, pid, stop } = await startRookery({
    'rookery.checks.enabled': true,
    'rookery.checks.allowed-networks': '127.0.1.0/24',
    'rookery.checks.method': method,
  });
  await callEach(FLEET, 16, (index) => {
    const request = registration(index);
    const { instance } = JSON.parse(request.body ?? '') as { instance: object };
    const host = HOSTS[index % HOSTS.length];
    const moved = {
      hostName: host,
      ipAddr: host,
      port: { $: port, '@enabled': 'true' },
      healthCheckUrl: `http://${host}:${port}/actuator/health`,
    };
    return send(origin, { ...request, body: JSON.stringify({ instance: { ...instance, ...moved } }) });
  });
  await sleep(1000 * ROUND_SECONDS);
  const rounds = await inRounds(async () => {
    const [passed, cpu] = [await passedAt(origin), cpuSeconds(pid)];
    await sleep(1000 * ROUND_SECONDS);
    const share = (cpuSeconds(pid) - cpu) / ROUND_SECONDS;
    return { share, rate: ((await passedAt(origin)) - passed) / ROUND_SECONDS };
  });
  await stop();
  row(`${method}: checks a second`, spread(rounds.map(({ rate }) => rate)));
  // A node that fell behind must not look cheap.
  const shares = rounds.map(({ share, rate }) => share * Math.max(1, CHECKS_A_SECOND / rate));
  row(`${method}: cores`, spread(shares));
  return median(shares);
}

async function measureFloor(port: number): Promise<void> {
  const command = [process.execPath, program('connector'), `${port}`, ...HOSTS];
  const { pid, stop } = launch('taskset', ['--cpu-list', SERVER_CORE, ...command]);
  await sleep(1000 * ROUND_SECONDS);
  const shares = await inRounds(async () => {
    const before = cpuSeconds(pid);
    await sleep(1000 * ROUND_SECONDS);
    return (cpuSeconds(pid) - before) / ROUND_SECONDS;
  });
  await stop();
  row('Bare node:net: cores', spread(shares));
}

export async function checkCost(): Promise<void> {
  const port = await freePort();
  const targets = await Promise.all(HOSTS.map((host) => listenAt(host, port)));
  await measureFloor(port);
  verdict('Cores for TCP checks of 10,000 instances', await measure('tcp', port), 'at most', 0.2);
  verdict('Cores for HTTP checks of 10,000 instances', await measure('http', port), 'at most', 0.2);
  for (const target of targets) target.close();
}
