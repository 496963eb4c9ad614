import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { once } from 'node:events';
import { setTimeout as pace } from 'node:timers/promises';
import { beforeAll, expect, it } from '@jest/globals';
import { startBilling } from '../support/billing.js';
import { onCleanup } from '../support/cleanup.js';
import { dnsAt } from '../support/dns-client.js';
import { eventually } from '../support/eventually.js';
import { freePort, ROOT, run, serveRookery } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { Wire } from '../support/wire.js';
import { startHaproxy } from './support/haproxy.js';
import { recentNginxCommand, runNginx } from './support/nginx.js';
import { requireCommand } from './support/peers.js';

const MANUAL = ['dns', 'reference/dns']
  .map((page) => readFileSync(`${ROOT}docs/${page}.md`, 'utf8'))
  .join('');
const MAX_CALLS = 20_000;

/** HAProxy's default holds, and the tries that it makes before they apply. */
const LONGER_THAN_DEFAULT_HOLDS_MS = 36_000;

beforeAll(recentNginxCommand, 600_000);

/** Runs the manual's three configurations as they stand, but for the ports and for `inHttpBlock`. */
async function proxiesOfManual(registry: number, dns: number, app: number, inHttpBlock = '') {
  const ports = { haproxy: await freePort(), nginx: await freePort(), olderNginx: await freePort() };
  const [haproxy, nginx, olderNginx, withdrawal] = [...MANUAL.matchAll(/```(?:haproxy|nginx)\n([^`]+)/g)].map(
    ([, text], index) =>
      text!
        .replace(':8761', `:${registry}`)
        .replace(':8600', `:${dns}`)
        .replace(':8000', `:${Object.values(ports)[index]}`)
        .replace(':3000', `:${app}`),
  );
  await startHaproxy(haproxy! + withdrawal!);
  await runNginx(`${inHttpBlock} ${nginx}`, await recentNginxCommand());
  await runNginx(`${inHttpBlock} ${olderNginx}`);
  return ports;
}

/** POSTs, which neither proxy repeats once it has sent them. */
function callsThrough(port: number) {
  const [answers, failures]: string[][] = [[], []];
  const call = async () => {
    const response = await fetch(`http://127.0.0.1:${port}/`, { method: 'POST' });
    const text = await response.text();
    if (!response.ok) throw new Error(`${response.status} ${text}`);
    answers!.push(text);
  };
  let isRunning = true;
  let underWay: Promise<unknown> | undefined;
  let pause: Promise<unknown> | undefined;
  const running = (async () => {
    await eventually(call);
    for (let calls = 0; isRunning && calls < MAX_CALLS; calls++) {
      await pause;
      await (underWay = call().catch((error) => failures!.push(String(error))));
      await pace(10);
    }
    return failures;
  })();
  const stop = () => ((isRunning = false), running);
  // A cleanup that throws would leave the proxies running.
  onCleanup(() => stop().catch(() => {}));
  /** Resolves once no call is under way. */
  const pauseUntil = (end: Promise<unknown>) => ((pause = end), underWay);
  return { answers: answers!, failures: failures!, stop, pauseUntil };
}

it('HAProxy and nginx route by our DNS through a rolling deploy with no failed request, dig agrees, and HAProxy spares last instances that are out of service', async () => {
  requireCommand('dig', 'dig (Debian: bind9-dnsutils)');
  const [dns, app] = [await freePort(), await freePort()];
  const { url, port, wire } = await aRegistry({ 'rookery.dns.port': dns });
  const start = (HOST: string) =>
    startBilling(
      { serviceUrls: [url], drainMs: 3000, instance: { ipAddress: HOST } },
      { HOST, PORT: app, HOOKS: 1 },
    );
  const dig = async (...query: string[]) =>
    (await run('dig', ['@127.0.0.1', '-p', `${dns}`, '+short', ...query])).trim().split('\n').sort();

  const old = await Promise.all(['127.0.0.2', '127.0.0.3'].map(start));
  // With no second try by nginx, so that a call to an instance that has gone shows.
  const ports = await proxiesOfManual(port, dns, app, 'proxy_next_upstream off;');
  const loads = Object.values(ports).map(callsThrough);
  const expectReached = ({ child }: (typeof old)[number]) =>
    eventually(() => {
      for (const { answers } of loads) expect(answers).toContain(`${child.pid}`);
    });
  await Promise.all(old.map(expectReached));
  expect(await dig('billing.service.rookery')).toEqual(['127.0.0.2', '127.0.0.3']);

  for (const [index, leaving] of old.entries()) {
    await expectReached(await start(`127.0.0.${4 + index}`));
    await leaving.stop();
    const counts = loads.map(({ answers }) => answers.length);
    await eventually(() =>
      loads.forEach(({ answers }, load) => expect(answers.length).toBeGreaterThan(counts[load]! + 20)),
    );
  }
  expect(await Promise.all(loads.map(({ stop }) => stop()))).toEqual([[], [], []]);

  for (const transport of ['+notcp', '+tcp']) {
    expect(await dig(transport, 'billing.service.rookery')).toEqual(['127.0.0.4', '127.0.0.5']);
    expect(await dig(transport, 'SRV', '_billing._tcp.service.rookery')).toEqual(
      ['7f000004', '7f000005'].map((label) => `1 1 ${app} ${label}.addr.rookery.`),
    );
  }
  expect(await dig('7f000004.addr.rookery')).toEqual(['127.0.0.4']);

  const expectStatus = (status: number) =>
    eventually(async () =>
      expect((await fetch(`http://127.0.0.1:${ports.haproxy}/`, { method: 'POST' })).status).toBe(status),
    );
  const paths = (await wire.instances()).map(({ instanceId }) => `apps/billing/${instanceId}/status`);
  await wire.register(aRecord('orders', '1'));
  for (const path of paths) await wire.send('PUT', `${path}?value=OUT_OF_SERVICE`);
  await expectStatus(503);
  await wire.send('DELETE', `${paths[0]}?value=UP`);
  await expectStatus(200);
}, 120_000);

/** A registry process with two instances, and calls to them through each proxy. */
async function aProxiedService() {
  const [registry, dns, app] = [await freePort(), await freePort(), await freePort()];
  const startNode = (...flags: string[]) =>
    serveRookery([
      `--server.port=${registry}`,
      `--rookery.dns.port=${dns}`,
      '--rookery.data-dir=none',
      ...flags,
    ]);
  const startInstance = async (host: string, at: { url: string }) => {
    const server = createServer((_, response) => response.setHeader('connection', 'close').end(host));
    onCleanup(() => server.close());
    await once(server.listen(app, host), 'listening');
    await new Wire(at.url).register(
      aRecord('billing', host, { hostName: host, port: { number: app, enabled: true } }),
    );
    return server;
  };
  const node = await startNode();
  const instances = [await startInstance('127.0.0.2', node), await startInstance('127.0.0.3', node)];
  const ports = await proxiesOfManual(registry, dns, app);
  const loads = Object.entries(ports).map(([name, port]) => ({ name, ...callsThrough(port) }));
  const expectReached = (host: string) =>
    eventually(() => loads.forEach(({ answers }) => expect(answers.slice(-20)).toContain(host)), 30_000);
  await Promise.all(['127.0.0.2', '127.0.0.3'].map(expectReached));
  const rcode = async () => (await dnsAt(dns).ask('billing.service.rookery')).rcode;
  return { node, instances, loads, startNode, startInstance, expectReached, rcode };
}

type Service = Awaited<ReturnType<typeof aProxiedService>>;

/** A node that opened before the new instance had registered would be empty for a moment, which is an outage of its own. */
const STAYS_CLOSED = '--rookery.wait-when-empty-ms=4000';

/** Each begins an outage, and returns what ends it with a node that answers. */
const OUTAGES: Record<string, (service: Service) => Promise<() => Promise<{ url: string }>>> = {
  killed: async ({ node, startNode }) => {
    await node.stop('SIGKILL');
    return () => startNode(STAYS_CLOSED);
  },
  frozen: async ({ node }) => {
    node.child.kill('SIGSTOP');
    return async () => (node.child.kill('SIGCONT'), node);
  },
  starting: async ({ node, startNode, rcode }) => {
    await node.stop('SIGKILL');
    const waiting = await startNode(
      `--eureka.client.service-url.defaultZone=http://127.0.0.1:${await freePort()}/eureka`,
      '--eureka.server.registry-sync-retries=1000',
    );
    return async () => {
      expect(await rcode()).toBe('SERVFAIL');
      await waiting.stop('SIGKILL');
      return startNode(STAYS_CLOSED);
    };
  },
  empty: async ({ node, startNode, rcode }) => {
    await node.stop('SIGKILL');
    const empty = await startNode();
    await eventually(async () => expect(await rcode()).toBe('NXDOMAIN'));
    return async () => empty;
  },
};

it('the proxies serve on while the registry is away where the manual says so, and follow it once it is back', async () => {
  const services = await Promise.all(Object.keys(OUTAGES).map(aProxiedService));
  const outcomes = Object.entries(OUTAGES).map(async ([outage, begin], index) => {
    const service = services[index]!;
    const end = await begin(service);
    await pace(LONGER_THAN_DEFAULT_HOLDS_MS);
    // Between calls, as no proxy can save a POST that the instance has already been sent.
    const [dying] = service.instances;
    const closed = once(dying!, 'close');
    for (const load of service.loads) await load.pauseUntil(closed);
    dying!.close();
    await pace(1000);
    await service.startInstance('127.0.0.4', await end());
    await service.expectReached('127.0.0.4');
    const failing = service.loads.filter(({ failures }) => failures.length > 0);
    for (const { failures } of failing) expect(failures[0]).toMatch(/^Error: 50[23]/);
    return [outage, failing.map(({ name }) => name)];
  });
  expect(Object.fromEntries(await Promise.all(outcomes))).toEqual({
    killed: ['olderNginx'],
    frozen: ['olderNginx'],
    starting: ['olderNginx'],
    empty: ['nginx', 'olderNginx'],
  });
}, 180_000);
