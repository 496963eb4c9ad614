import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, it } from '@jest/globals';
import { temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { startService } from '../support/nest-apps.js';
import { freePort, serveRookery, startProgram } from '../support/processes.js';
import { aServer } from '../support/proxy.js';
import { requireCommand } from './support/peers.js';

/** Prometheus passes on what it has discovered every five seconds, and applies it every five. */
const DISCOVERY_TIMEOUT_MS = 30_000;

interface Target {
  health: string;
  scrapeUrl: string;
  discoveredLabels: Record<string, string>;
}

async function startPrometheus(serviceUrl: string) {
  requireCommand('prometheus', 'Prometheus (Debian: prometheus)');
  const cwd = await temporaryFolder();
  const job = { job_name: 'eureka', eureka_sd_configs: [{ server: serviceUrl, refresh_interval: '200ms' }] };
  const config = { global: { scrape_interval: '200ms' }, scrape_configs: [job] };
  await writeFile(join(cwd, 'prometheus.yml'), JSON.stringify(config));
  const address = `127.0.0.1:${await freePort()}`;
  const flags = [
    '--config.file=prometheus.yml',
    '--storage.tsdb.path=data',
    `--web.listen-address=${address}`,
  ];
  await startProgram('prometheus', flags, { cwd }).printed(/Server is ready/);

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
  const expectTargets = await startPrometheus(server.url);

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
