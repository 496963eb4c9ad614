import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, it } from '@jest/globals';
import { temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { startService } from '../support/nest-apps.js';
import { freePort, ROOT, serveRookery, startProgram } from '../support/processes.js';
import { aServer } from '../support/proxy.js';
import { aRegistry } from '../support/registry.js';
import { registerAnswering, startTracedApp } from '../support/traced-apps.js';
import { requireCommand } from './support/peers.js';

/** Prometheus passes on what it has discovered every five seconds, and applies it every five. */
const DISCOVERY_TIMEOUT_MS = 30_000;

interface Target {
  health: string;
  scrapeUrl: string;
  discoveredLabels: Record<string, string>;
}

async function startPrometheus(job: object) {
  requireCommand('prometheus', 'Prometheus (Debian: prometheus)');
  const cwd = await temporaryFolder();
  const config = { global: { scrape_interval: '200ms' }, scrape_configs: [{ job_name: 'test', ...job }] };
  await writeFile(join(cwd, 'prometheus.yml'), JSON.stringify(config));
  const address = `127.0.0.1:${await freePort()}`;
  const flags = [
    '--config.file=prometheus.yml',
    '--storage.tsdb.path=data',
    `--web.listen-address=${address}`,
  ];
  await startProgram('prometheus', flags, { cwd }).printed(/Server is ready/);
  return address;
}

async function discoverWithPrometheus(serviceUrl: string) {
  const address = await startPrometheus({
    eureka_sd_configs: [{ server: serviceUrl, refresh_interval: '200ms' }],
  });
  return (expected: object[]) =>
    eventually(async () => {
      const response = await fetch(`http://${address}/api/v1/targets`);
      const { data } = (await response.json()) as { data: { activeTargets: Target[] } };
      const app = (target: Target) => target.discoveredLabels.__meta_eureka_app_name ?? '';
      expect(data.activeTargets.sort((a, b) => app(a).localeCompare(app(b)))).toMatchObject(expected);
    }, DISCOVERY_TIMEOUT_MS);
}

/** A Nest app that advertises a port with metrics on it. */
async function aScrapedService(url: string, appName: string, metadata: Record<string, string> = {}) {
  const { port, origin } = await aServer((_request, response) => response.end('answers_total 1\n'));
  const service = await startService(url, appName, {
    instance: { instanceId: `${appName}-1`, hostName: '127.0.0.1', ipAddress: '127.0.0.1', port, metadata },
  });
  await service.registration.register();
  return { ...service, port, target: { scrapeUrl: `${origin}/metrics`, health: 'up' } };
}

it('Prometheus finds instances with their labels, scrapes them, and follows the registry through a restart', async () => {
  const server = await serveRookery([`--server.port=${await freePort()}`]);
  const billing = await aScrapedService(server.url, 'billing');
  const metadata = { 'prometheus.path': '/metrics', team_name: 'blue', owner: 'R&D' };
  const orders = await aScrapedService(server.url, 'orders', metadata);
  const expectTargets = await discoverWithPrometheus(server.url);

  const discoveredLabels = {
    __meta_eureka_app_name: 'ORDERS',
    __meta_eureka_app_instance_id: 'orders-1',
    __meta_eureka_app_instance_hostname: '127.0.0.1',
    __meta_eureka_app_instance_ip_addr: '127.0.0.1',
    __meta_eureka_app_instance_vip_address: 'orders',
    __meta_eureka_app_instance_status: 'UP',
    __meta_eureka_app_instance_port: String(orders.port),
    __meta_eureka_app_instance_port_enabled: 'true',
    __meta_eureka_app_instance_secure_port_enabled: 'false',
    __meta_eureka_app_instance_datacenterinfo_name: 'MyOwn',
    __meta_eureka_app_instance_metadata_prometheus_path: '/metrics',
    // Prometheus takes Eureka's XML raw: it undoes neither the doubled underscore nor entities.
    __meta_eureka_app_instance_metadata_team__name: 'blue',
    __meta_eureka_app_instance_metadata_owner: 'R&amp;D',
  };
  await expectTargets([billing.target, { ...orders.target, discoveredLabels }]);

  await billing.app.close();
  await expectTargets([orders.target]);

  await server.stop('SIGKILL');
  await serveRookery([`--server.port=${server.port}`]);
  const stock = await aScrapedService(server.url, 'stock');
  await expectTargets([orders.target, stock.target]);
}, 120_000);

it("Prometheus reads an app's calls by service name, and a deploy adds no series", async () => {
  const { url, wire } = await aRegistry();
  await registerAnswering(wire, 'billing', 'a', 503);
  await registerAnswering(wire, 'billing', 'b', 200);
  const METRICS_PORT = `${await freePort()}`;
  const [app, address] = await Promise.all([
    startTracedApp(`${ROOT}test/microservices`, { NAME: 'front', REGISTRY: url, METRICS_PORT }),
    startPrometheus({ scrape_interval: '1s', static_configs: [{ targets: [`127.0.0.1:${METRICS_PORT}`] }] }),
  ]);
  /** The values that a query gives, by one of their labels. */
  const query = async (promql: string, label = 'service_peer_name') => {
    const response = await fetch(`http://${address}/api/v1/query?query=${encodeURIComponent(promql)}`);
    const { result } = ((await response.json()) as any).data;
    return Object.fromEntries(
      result.map(({ metric, value }: any) => [metric[label] ?? '', Number(value[1])]),
    );
  };
  const expectValues = (promql: string, label: string | undefined, values: object) =>
    eventually(async () => expect(await query(promql, label)).toEqual(values), DISCOVERY_TIMEOUT_MS);
  const expectStandings = (inRotation: number, setAside: number) =>
    expectValues('rookery_client_instances{service_peer_name="billing"}', 'rookery_standing', {
      'in-rotation': inRotation,
      'set-aside': setAside,
      'other-zone': 0,
      excluded: 0,
    });

  for (let call = 0; call < 5; call++) await app.run('fetch:billing');
  await expectValues('rookery_client_call_duration_count', 'rookery_outcome', { succeeded: 5 });
  await expectValues('rookery_client_attempts_total', 'rookery_outcome', { succeeded: 5, unavailable: 3 });
  await expectValues('rookery_client_retries_total', undefined, { billing: 3 });
  await expectStandings(1, 1);
  const { billing: p99 } = await query('histogram_quantile(0.99, rookery_client_call_duration_bucket)');
  expect(p99).toBeGreaterThan(0);
  expect((await query('rookery_client_registry_answer_age'))['']).toBeGreaterThanOrEqual(0);

  const SERIES = 'count({__name__=~"rookery_client_.*"})';
  const series = await query(SERIES);
  for (const id of ['a', 'b']) await wire.statusOf('DELETE', `apps/billing/${id}`);
  await expectStandings(0, 0);
  await registerAnswering(wire, 'billing', 'c', 200);
  await expectStandings(1, 0);
  await app.run('fetch:billing');
  await expectValues('rookery_client_call_duration_count', 'rookery_outcome', { succeeded: 6 });
  expect(await query(SERIES)).toEqual(series);

  for (let index = 0; index < 103; index++) await app.run(`fetch:unknown-${index}`);
  await expectValues('rookery_client_call_duration_count{service_peer_name="_OTHER"}', 'rookery_outcome', {
    'no-instance': 3,
  });
}, 120_000);
