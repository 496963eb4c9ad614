// Registry nodes stop and crash under Spring apps that both provide "billing" and call it, on their default settings.
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { beforeAll, beforeEach, expect, it, jest } from '@jest/globals';
import { onCleanup, temporaryFolder } from '../support/cleanup.js';
import { ready } from '../support/clusters.js';
import { eventually } from '../support/eventually.js';
import { freePort, type Program, serveRookery } from '../support/processes.js';
import { setRule } from '../support/steering.js';
import { Wire } from '../support/wire.js';
import { aCallee, expectPushes, listInstance } from './support/callees.js';
import { APPS, type SpringApp, startSpringApps } from './support/spring-apps.js';
import { startNestBilling, steadyPosts } from './support/spring-load.js';
import { BUILD_TIMEOUT_MS } from './support/spring.js';

jest.setTimeout(180_000);

const NODES = [0, 1, 2];
const V2 = { version: '2' };

const nodes: Program[] = [];
let wires: Wire[];
let disk: string;
let apps: SpringApp[];
let providers: { port: number }[];
let load: ReturnType<typeof steadyPosts>;

const isRunning = (node: number) => nodes[node]?.child.exitCode === null && !nodes[node].child.signalCode;
const crash = (which: number[]) => Promise.all(which.map((node) => nodes[node]!.stop('SIGKILL')));

async function start(node: number) {
  const wire = wires[node]!;
  const peers = `--eureka.client.service-url.defaultZone=${wires.map(({ url }) => url).join()}`;
  const program = await serveRookery([`--server.port=${new URL(wire.url).port}`, peers], { cwd: disk });
  nodes[node] = program;
  // A clean stop saves a test's last writes, or the next test would find them undone.
  onCleanup(program.stop);
  await ready(wire);
}

const startAll = () => Promise.all(NODES.filter((node) => !isRunning(node)).map(start));

const expectAllUp = (wire: Wire) =>
  eventually(async () => {
    const up = (await wire.instances('billing')).filter(({ status }) => status === 'UP');
    expect(up.map(({ port }) => port.number)).toEqual(
      expect.arrayContaining(providers.map(({ port }) => port)),
    );
  }, 60_000);

beforeAll(async () => {
  disk = await temporaryFolder();
  wires = await Promise.all(NODES.map(async () => new Wire(`http://127.0.0.1:${await freePort()}/eureka`)));
  await startAll();
  const serviceUrls = wires.map(({ url }) => url);
  apps = await startSpringApps(APPS, { name: 'billing', serviceUrls });
  providers = [...apps, await startNestBilling(serviceUrls)];
}, BUILD_TIMEOUT_MS);

// The nodes that a test starts end with it.
beforeEach(async () => {
  await startAll();
  for (const wire of wires) await expectAllUp(wire);
  for (const app of apps)
    await eventually(async () => expect(await app.resolve('billing')).toHaveLength(providers.length), 60_000);
  load = steadyPosts(apps.flatMap(({ clients }) => clients));
  await load.reach(providers);
});

it('a restart of every node in turn fails no call, and changes are pushed after it', async () => {
  for (const node of NODES) {
    await nodes[node]!.stop('SIGTERM');
    await load.reach(providers, 2);
    await start(node);
    await load.reach(providers, 2);
  }
  await expectPushes(apps, wires[0]!);
  expect((await load.stop()).failures).toEqual([]);
});

it('an app moves to whichever node is left', async () => {
  // Whichever node an app was on, it has lost its node in one of the two rounds.
  for (const survivor of [0, 1]) {
    await startAll();
    await crash(NODES.filter((node) => node !== survivor));
    await expectPushes(apps, wires[survivor]!);
    await load.reach(providers);
  }
  expect((await load.stop()).failures).toEqual([]);
});

it('kill -9 of all nodes at once fails no call, and the apps keep their rule meanwhile', async () => {
  await setRule(wires[0]!, 'billing', { split: [{ metadata: V2, percent: 0 }] });
  for (const wire of wires)
    await eventually(async () => expect((await wire.json('ext/v1/traffic')).rules).toHaveLength(1));
  await expectPushes(apps, wires[0]!);
  const shut = await aCallee(wires[0]!, 'shut', V2);
  for (const app of apps)
    await eventually(async () => expect(await app.resolve('billing')).toHaveLength(providers.length + 1));

  await crash(NODES);
  await load.reach(providers, 6);
  expect(shut.arrived).toBe(0);
  await startAll();
  // The crash may have cost the nodes this instance. Callers keep what a node has forgotten, so it must leave properly.
  await listInstance(wires[0]!, 'billing', 'shut', shut.port, { metadata: V2 });
  await expectPushes(apps, wires[0]!);
  await shut.cancel();
  await load.reach(providers);
  expect((await load.stop()).failures).toEqual([]);
});

it('nodes that all come back with nothing on their disks fail no call, and list the apps again', async () => {
  await crash(NODES);
  await rm(join(disk, '.rookery'), { recursive: true });
  await startAll();
  for (const wire of wires) await expectAllUp(wire);
  await expectPushes(apps, wires[0]!);
  await load.reach(providers);
  expect((await load.stop()).failures).toEqual([]);
});
