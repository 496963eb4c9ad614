// Sends each table of requests to an address and to a name, and prints what came of both as JSON.
// It is a program of its own, so that any Node can run it in any app that has the package installed.
import 'reflect-metadata';
import { readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { setTimeout as delay } from 'node:timers/promises';
import { HttpModule, HttpService } from '@nestjs/axios';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import * as axiosCases from './axios-cases.mjs';
import * as fetchCases from './fetch-cases.mjs';
import { aClosedPort, startProvider } from './provider.mjs';

const warnings = [];
process.on('warning', ({ name }) => name === 'MaxListenersExceededWarning' && warnings.push(name));

const load = process.argv.includes('--commonjs') ? createRequire(import.meta.url) : (name) => import(name);
const globalNames = () => Reflect.ownKeys(globalThis).map(String);
const globalsBefore = globalNames();
const { axiosByServiceName, DiscoveryModule, ServiceHttp } = await load('nestjs-rookery');
const { httpByServiceName } = await load('nestjs-rookery/axios');
const newGlobals = globalNames().filter((name) => !globalsBefore.includes(name));

const [provider, other, closed] = await Promise.all([startProvider(), startProvider(), aClosedPort()]);

async function appWith(httpModule) {
  const backup = { instances: { billing: [provider.origin], gone: [closed.origin] } };
  const discovery = DiscoveryModule.forRoot({ register: false, fetchRegistry: false, backup });
  class AppModule {}
  Module({ imports: [discovery, httpModule] })(AppModule);
  return NestFactory.createApplicationContext(AppModule, { logger: false });
}

const sockets = [];
for (const { server } of [provider, other]) server.on('connection', (socket) => sockets.push(socket));

const openDescriptors = () => readdirSync('/dev/fd').length;

/** What is still open once idle connections are closed, and closing has had time to get down to `hopedFor`. */
async function descriptorsAbove(before, hopedFor, isPlain) {
  for (let looks = 0; looks < 300 && openDescriptors() - before > hopedFor; looks++) {
    for (const { server } of [provider, other]) server.closeIdleConnections();
    // Plain `fetch` connects again after an abort, and Node does not take that unused connection for idle.
    if (isPlain) for (const socket of sockets) if (socket.bytesRead === 0) socket.destroy();
    await delay(10);
  }
  return Math.max(0, openDescriptors() - before);
}

async function run({ answered, refused, describe, describeError }, side, hopedForDescriptors) {
  const context = { provider, elsewhere: other.origin, closed: closed.origin, ...side };
  const before = openDescriptors();
  const outcomes = {};
  const namingService = [];
  for (const [name, request] of Object.entries({ ...answered, ...refused })) {
    let outcome;
    try {
      outcome = { result: await describe(await request(context)) };
    } catch (error) {
      outcome = { error: await describeError(error) };
      if (`${error.message}${error.cause?.message}`.includes(' (service "')) namingService.push(name);
    }
    outcomes[name] = JSON.parse(withoutNames(JSON.stringify(outcome)));
  }
  return {
    outcomes,
    namingService,
    leftOpen: await descriptorsAbove(before, hopedForDescriptors, side.base === provider.origin),
  };
}

/** The two sides call different URLs, which axios repeats in `config`, and a connection error names the service. */
function withoutNames(json) {
  return json
    .replace(/ \(service \\"(billing|gone)\\"\)/, '')
    .replaceAll(encodeURIComponent('http://billing/there'), encodeURIComponent(`${provider.origin}/there`))
    .replace(/"url":"(http:\/\/(?:[^"@/]*@)?)(billing|gone)/g, (_, start, name) => {
      return `"url":"${start}${new URL((name === 'gone' ? closed : provider).origin).host}`;
    });
}

async function compare(cases, plainClient, namedClient) {
  const plain = await run(cases, { ...plainClient, base: provider.origin, unreachable: closed.origin }, 0);
  const byName = await run(
    cases,
    { ...namedClient, base: 'http://billing', unreachable: 'http://gone' },
    plain.leftOpen,
  );
  return { plain, byName, refused: Object.keys(cases.refused) };
}

const apps = [
  await appWith(HttpModule.register({ proxy: false })),
  await appWith(HttpModule.registerAsync(httpByServiceName())),
  await appWith(HttpModule.registerAsync(axiosByServiceName())),
];
const [stock, byName, withWebStreams] = apps.map((app) => ({ http: app.get(HttpService) }));
const comparisons = {};
for (const [name, inForm] of Object.entries(fetchCases.FORMS)) {
  const [plain, named] = [fetch, apps[0].get(ServiceHttp).fetch].map((send) => ({ fetch: inForm(send) }));
  comparisons[name] = await compare(fetchCases, plain, named);
}
comparisons.httpByServiceName = await compare(axiosCases, stock, byName);
comparisons.axiosByServiceName = await compare(axiosCases, stock, withWebStreams);

await Promise.all(apps.map((app) => app.close()));
for (const { server } of [provider, other]) server.close().closeAllConnections();
console.log(JSON.stringify({ comparisons, newGlobals, warnings }));
