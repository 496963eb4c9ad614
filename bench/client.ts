import type { INestApplicationContext } from '@nestjs/common';
import { type BalancingRules, ServiceHttp } from 'nestjs-rookery';
import { BOTH_CORES, pin } from './support/cores.js';
import { callFor } from './support/load.js';
import { startCaller } from './support/nest-client.js';
import { program, start } from './support/processes.js';
import { figure, inRounds, inTurns, median, row, spread, verdict } from './support/report.js';
import { Agent, populate } from './support/requests.js';
import { type Server, startRookery } from './support/servers.js';

/** These benchmarks measure the client, so nothing is held to one core. */
async function startRegistry(): Promise<Server & { readonly url: string }> {
  const server = await startRookery();
  pin(server.pid, BOTH_CORES);
  return { ...server, url: `${server.origin}/eureka` };
}

async function withProviders<Result>(
  count: number,
  work: (url: string, origins: string[]) => Promise<Result>,
): Promise<Result> {
  const registry = await startRegistry();
  const providers = await start(
    process.execPath,
    [program('providers'), registry.url, `${count}`],
    /ports (\S+)\n/,
  );
  try {
    return await work(
      registry.url,
      providers.printed.split(',').map((port) => `http://127.0.0.1:${port}`),
    );
  } finally {
    await Promise.all([registry.stop(), providers.stop()]);
  }
}

async function read(sent: Promise<Response>): Promise<void> {
  const response = await sent;
  await response.text();
  if (!response.ok) throw new Error(`A call was answered ${response.status}`);
}

/** Eleven instances take 5 ms. One of them turns to 250 ms, and the calls from then on are counted. */
export async function slowInstance(): Promise<void> {
  const DEADLINE_MS = 100;
  const percentLate = (strategy: BalancingRules['strategy']): Promise<number> =>
    withProviders(11, async (url, origins) => {
      await Promise.all(origins.map((origin) => read(fetch(`${origin}/slow/5`))));
      const app = await startCaller(url, { balancing: { strategy } });
      const http = app.get(ServiceHttp);
      await callFor(2000, 16, () => read(http.fetch('http://billing/')));

      const turned = read(fetch(`${origins[0]}/slow/250`));
      let late = 0;
      const calls = await callFor(8000, 16, async () => {
        const startedAt = performance.now();
        await read(http.fetch('http://billing/'));
        if (performance.now() - startedAt > DEADLINE_MS) late += 1;
      });
      await Promise.all([turned, app.close()]);
      return (100 * late) / calls;
    });

  const strategies = { default: undefined, 'round-robin': 'round-robin' } as const;
  const late = await inTurns(`% of calls later than ${DEADLINE_MS} ms`, strategies, percentLate);
  verdict('% late with the default strategy', late.default, 'at most', 0.5);
}

/**
 * The same instance, by name and by address. Turns are short, so that the machine's moods touch all alike.
 * Node's own undici is not ours, so a third way, over a bare agent of ours, shows what the name alone costs.
 */
export function callByName(): Promise<void> {
  const [TURNS, TURN_MS] = [25, 200];
  return withProviders(1, async (url, [origin]) => {
    const app = await startCaller(url);
    const http = app.get(ServiceHttp);
    const agent = new Agent();
    const dispatcher = agent as unknown as RequestInit['dispatcher'];
    const ways = {
      byName: (): Promise<Response> => http.fetch('http://billing/invoices/7'),
      plain: (): Promise<Response> => fetch(`${origin}/invoices/7`),
      overAgent: (): Promise<Response> => fetch(`${origin}/invoices/7`, { dispatcher }),
    };
    const measure = async (): Promise<Record<keyof typeof ways, number>> => {
      const rates = { byName: 0, plain: 0, overAgent: 0 };
      const perSecond = 1000 / (TURNS * TURN_MS);
      for (let turn = 0; turn < TURNS; turn++) {
        for (const way of ['byName', 'plain', 'overAgent'] as const)
          rates[way] += perSecond * (await callFor(TURN_MS, 32, () => read(ways[way]())));
      }
      return rates;
    };
    await measure();
    const rounds = await inRounds(measure);
    await Promise.all([app.close(), agent.close()]);

    const ratios = rounds.map(({ byName, plain }) => byName / plain);
    row('calls a second, ServiceHttp.fetch by name', spread(rounds.map(({ byName }) => byName)));
    row('calls a second, plain fetch to the address', spread(rounds.map(({ plain }) => plain)));
    row('by name / plain fetch', spread(ratios));
    row(
      'by name / fetch over a bare agent',
      spread(rounds.map(({ byName, overAgent }) => byName / overAgent)),
    );
    verdict('by name / plain fetch', median(ratios), 'at least', 0.95);
  });
}

/** Two apps in this process take short turns. Each round gives the first one's calls a second, over the second's. */
async function ratesSideBySide(apps: readonly INestApplicationContext[]): Promise<number[]> {
  const [TURNS, TURN_MS] = [100, 50];
  const measure = async (): Promise<number> => {
    const calls = apps.map((app) => ({ http: app.get(ServiceHttp), count: 0, ms: 0 }));
    for (let turn = 0; turn < TURNS; turn++) {
      for (const own of turn % 2 === 0 ? calls : calls.toReversed()) {
        const startedAt = performance.now();
        own.count += await callFor(TURN_MS, 32, () => read(own.http.fetch('http://billing/invoices/7')));
        own.ms += performance.now() - startedAt;
      }
    }
    const [first = Number.NaN, second = Number.NaN] = calls.map(({ count, ms }) => count / ms);
    return first / second;
  };
  await measure();
  const ratios = await inRounds(measure);
  await Promise.all(apps.map((app) => app.close()));
  return ratios;
}

/** Only one of the two apps counts and reports its calls. */
export function reportingCost(): Promise<void> {
  return withProviders(1, async (url) => {
    const apps = await Promise.all(
      [true, false].map((reportCalls) => startCaller(url, { reportCalls, instance: { appName: 'orders' } })),
    );
    const ratios = await ratesSideBySide(apps);
    const { edges } = (await (await fetch(`${url}/ext/v1/calls`)).json()) as { edges: unknown[] };
    if (edges.length === 0) throw new Error('No call was reported');
    row('calls a second, reports on / off', spread(ratios));
    verdict('reports on / off', median(ratios), 'at least', 0.97);
  });
}

/** Only one of the two apps has a split, which gives one of the four instances 5%. */
export function splitCost(): Promise<void> {
  return withProviders(4, async (url) => {
    const split = [{ metadata: { version: '2' }, percent: 5 }];
    const apps = await Promise.all(
      [{ split }, {}].map((traffic) => startCaller(url, { balancing: { traffic } })),
    );
    const ratios = await ratesSideBySide(apps);
    row('calls a second, with / without a split', spread(ratios));
    verdict('with / without a split', median(ratios), 'at least', 0.97);
  });
}

/** The heap of an app that uses 3 services, as the registry around them grows. */
export async function clientMemory(): Promise<void> {
  const streaming: number[] = [];
  for (const size of [500, 50_000]) {
    const registry = await startRegistry();
    await populate([registry.origin], size);
    for (const mode of ['streaming', 'polling']) {
      const resolver = await start(
        process.execPath,
        ['--expose-gc', program('resolver'), registry.url, mode],
        /heap (\d+) bytes/,
      );
      const megabytes = Number(resolver.printed) / 2 ** 20;
      row(`MB of heap at ${figure(size)} instances, ${mode}`, figure(megabytes));
      if (mode === 'streaming') streaming.push(megabytes);
      await resolver.stop();
    }
    await registry.stop();
  }
  const [small = Number.NaN, large = Number.NaN] = streaming;
  verdict('heap at 50,000 / heap at 500, streaming', large / small, 'at most', 1.2);
}
