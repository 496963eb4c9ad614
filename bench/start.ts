// What it costs to install Rookery, to load it and to start it.
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { startConsul } from './support/consul.js';
import { SERVER_CORE } from './support/cores.js';
import { NestInstall } from './support/installs.js';
import { program, start } from './support/processes.js';
import { figure, inRounds, inTurns, median, row, spread, verdict } from './support/report.js';
import { type Server, startEureka, startProgram, startRookery } from './support/servers.js';

/** A start is short, and varies by a tenth. */
const QUICK_STARTS = 5;

async function launchMs(startServer: () => Promise<Server>): Promise<number> {
  const server = await startServer();
  await server.stop();
  return server.launchMs;
}

export async function launchTime(): Promise<void> {
  const emptyApp = join(new NestInstall('express').folder, 'main.mjs');
  cpSync(program('empty-nest-app'), emptyApp);
  const [ours, ofNest]: [number[], number[]] = [[], []];
  await inRounds(async () => {
    for (let turn = 0; turn < QUICK_STARTS; turn++) {
      ours.push(await launchMs(startRookery));
      ofNest.push(await launchMs(() => startProgram(emptyApp)));
    }
  });
  row('ms to the first answer: Rookery', spread(ours));
  row('ms to the first answer: an empty Nest app', spread(ofNest));
  verdict('To an empty Nest app', median(ours) / median(ofNest), 'at most', 1.25);
  const others = await inTurns(
    'ms to the first answer',
    { Consul: startConsul, Eureka: startEureka },
    launchMs,
  );
  verdict('To Eureka', median(ours) / others.Eureka, 'at most', 0.2);
}

export async function clientLoad(): Promise<void> {
  for (const way of ['import', 'require']) {
    const [ofNest, ofClient]: [number[], number[]] = [[], []];
    const command = ['--cpu-list', SERVER_CORE, process.execPath, program('load-client'), way];
    while (ofNest.length < 3 * QUICK_STARTS) {
      const { printed } = await start('taskset', command, /loaded in (.+)\n/);
      const [nestMs = Number.NaN, clientMs = Number.NaN] = printed.split(' ').map(Number);
      ofNest.push(nestMs);
      ofClient.push(clientMs);
    }
    row(`ms to ${way} @nestjs/core`, spread(ofNest));
    row(`ms to ${way} the client after it`, spread(ofClient));
    verdict('Client to Nest', median(ofClient) / median(ofNest), 'at most', 0.25);
  }
}

/** What each of the two packages adds to an app on Fastify. */
export function installSize(): void {
  for (const [name, source] of Object.entries({
    'nestjs-rookery-client': 'dist/client',
    'nestjs-rookery': '.',
  })) {
    const app = new NestInstall('fastify');
    const { packages, megabytes } = app;
    app.add(source);
    row(`${name} adds`, `${app.packages - packages} packages, ${figure(app.megabytes - megabytes)} MB`);
  }
}
