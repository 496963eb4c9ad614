import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { type DiscoveryProvider, ServiceHttp, serviceInstance } from 'nestjs-rookery';
import { startCallerOn } from './support/nest-client.js';
import { figure, median, row, verdict } from './support/report.js';

/** An instance serves 100 calls a second. */
const [WORKERS, SERVICE_MS] = [4, 40];
const [INSTANCES, CALLS] = [11, 3000];

interface Result {
  readonly failedPercent: number;
  readonly farPercent: number;
  readonly medianMs: number;
}

/** Answers with its zone, or with 503 if the call would wait for longer than `longestWaitMs`. */
async function startInstance(zone: string, longestWaitMs: number): Promise<Server> {
  const freeAt = Array.from({ length: WORKERS }, () => 0);
  const server = createServer((_request, response) => {
    const [now, soonest] = [performance.now(), Math.min(...freeAt)];
    if (soonest - now > longestWaitMs) return void response.writeHead(503).end(zone);
    const endsAt = (freeAt[freeAt.indexOf(soonest)] = Math.max(now, soonest) + SERVICE_MS);
    setTimeout(() => response.end(zone), endsAt - now);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server;
}

async function post(perSecond: number, longestWaitMs: number, spillOver: boolean): Promise<Result> {
  const zones = Array.from({ length: INSTANCES }, (_, index) => (index === 0 ? 'east' : 'west'));
  const servers = await Promise.all(zones.map((zone) => startInstance(zone, longestWaitMs)));
  const instances = servers.map((server, index) => {
    const address = { host: '127.0.0.1', port: (server.address() as AddressInfo).port };
    return serviceInstance({ ...address, serviceId: 'billing', instanceId: `${index}`, zone: zones[index] });
  });
  const provider: DiscoveryProvider = {
    connect: () => ({
      resolver: {
        watchServices: async (listener) => listener.update([]),
        watchInstances: async (_service, listener) => listener.update(instances),
      },
    }),
  };
  const app = await startCallerOn({ provider, instance: { zone: 'east' }, balancing: { spillOver } });
  const calls = await Promise.all(
    Array.from({ length: CALLS }, async (_, index) => {
      await sleep((1000 * index) / perSecond);
      const startedAt = performance.now();
      const response = await app.get(ServiceHttp).fetch('http://billing/', { method: 'POST' });
      return { isOk: response.ok, zone: await response.text(), ms: performance.now() - startedAt };
    }),
  );
  await app.close();
  for (const server of servers) server.close();
  return {
    failedPercent: (100 * calls.filter(({ isOk }) => !isOk).length) / CALLS,
    farPercent: (100 * calls.filter(({ zone }) => zone === 'west').length) / CALLS,
    medianMs: median(calls.map(({ ms }) => ms)),
  };
}

/** 3,000 POSTs at a steady rate, from a zone that has one instance, with ten idle elsewhere. */
export async function zoneOverload(): Promise<void> {
  for (const [name, longestWaitMs] of Object.entries({ queues: Infinity, sheds: 200 })) {
    for (const spillOver of [false, true]) {
      const { failedPercent, farPercent, medianMs } = await post(300, longestWaitMs, spillOver);
      row(
        `3 times its capacity, it ${name}, spillOver ${spillOver}`,
        `median ${figure(medianMs)} ms, ${figure(failedPercent)}% failed, ${figure(farPercent)}% left the zone`,
      );
      if (spillOver) verdict(`% failed if it ${name}`, failedPercent, 'at most', 2);
    }
  }
  verdict(
    '% that left the zone at 0.8 of its capacity',
    (await post(80, 200, true)).farPercent,
    'at most',
    0,
  );
}
