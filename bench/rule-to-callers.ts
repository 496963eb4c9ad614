// How soon 100 callers obey a change of rule, beside a change of instances. Each change moves all calls from one version
// to the other, and has been obeyed when every caller has had an answer from that version.
import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { ServiceHttp } from 'nestjs-rookery';
import { BOTH_CORES, pin } from './support/cores.js';
import { times } from './support/load.js';
import { startCaller } from './support/nest-client.js';
import { inTurns, median, row, verdict } from './support/report.js';
import { type Request, send } from './support/requests.js';
import { startRookery } from './support/servers.js';

const CALLERS = 100;
const CHANGES_PER_ROUND = 50;
const MAX_WAIT_MS = 10_000;
const VERSIONS = ['1', '2'];
const HEADERS = { 'content-type': 'application/json' };

async function serverOf(version: string): Promise<Server> {
  const server = createServer((_, response) => response.end(version));
  server.keepAliveTimeout = 0;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server;
}

function registrationAt(
  server: Server | undefined,
  app: string,
  instanceId: string,
  version: string,
): Request {
  const instance = {
    app,
    instanceId,
    hostName: '127.0.0.1',
    ipAddr: '127.0.0.1',
    port: (server?.address() as AddressInfo | undefined)?.port,
    metadata: { version },
    dataCenterInfo: { name: 'MyOwn' },
    leaseInfo: { durationInSecs: 3600 },
  };
  const body = JSON.stringify({ instance });
  return { method: 'POST', path: `/eureka/apps/${app}`, headers: HEADERS, body, status: 204 };
}

function allCallsTo(version: string): Request {
  const body = JSON.stringify({ split: [{ metadata: { version }, percent: 100 }] });
  return { method: 'PUT', path: '/eureka/ext/v1/traffic/by-rule', headers: HEADERS, body, status: 200 };
}

export async function ruleToCallers(): Promise<void> {
  const { origin, pid } = await startRookery();
  pin(pid, BOTH_CORES);
  const servers = new Map(
    await Promise.all(VERSIONS.map(async (one) => [one, await serverOf(one)] as const)),
  );
  for (const [version, server] of servers)
    await send(origin, registrationAt(server, 'by-rule', version, version));
  const apps = await Promise.all(times(CALLERS, () => startCaller(`${origin}/eureka`)));
  const clients = apps.map((app) => app.get(ServiceHttp));
  const calls = { made: 0, failed: 0 };

  const callUntil = async (http: ServiceHttp, service: string, version: string): Promise<void> => {
    const deadline = performance.now() + MAX_WAIT_MS;
    while (performance.now() < deadline) {
      calls.made += 1;
      try {
        if ((await (await http.fetch(`http://${service}/`)).text()) === version) return;
      } catch {
        calls.failed += 1;
      }
    }
    throw new Error(`A caller of ${service} never reached version ${version}`);
  };
  const roundOf = (service: string, changeTo: (version: string) => Request) => async (): Promise<number> => {
    const delays: number[] = [];
    for (let turn = 0; turn < CHANGES_PER_ROUND; turn++) {
      const version = VERSIONS[turn % 2] ?? '';
      const sentAt = performance.now();
      const written = send(origin, changeTo(version));
      // The first change of all may be what brings the service about.
      if (turn === 0) await written;
      await Promise.all(clients.map((http) => callUntil(http, service, version)));
      delays.push(performance.now() - sentAt);
      await written;
    }
    return median(delays);
  };
  const rounds = {
    rule: roundOf('by-rule', allCallsTo),
    instances: roundOf('by-list', (version) =>
      registrationAt(servers.get(version), 'by-list', 'one', version),
    ),
  };
  for (const warmUp of Object.values(rounds)) await warmUp();
  const ms = await inTurns('Median ms until the last caller obeys', rounds, (round) => round());

  await Promise.all(apps.map((app) => app.close()));
  for (const server of servers.values()) server.close().closeAllConnections();
  row('Calls made', `${calls.made}`);
  verdict('Calls that failed', calls.failed, 'at most', 0);
  verdict('A rule to instances', ms.rule / ms.instances, 'at most', 1.1);
}
