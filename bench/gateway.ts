import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { type IncomingMessage, request } from 'node:http';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { GENERATOR_CORE, residentMb } from './support/cores.js';
import { program, temporaryFolder } from './support/processes.js';
import { figure, row, verdict } from './support/report.js';
import { type Request, send } from './support/requests.js';
import { freePort, launchServer, serve, type Server, startRookery } from './support/servers.js';
import { Flood, sideBySide } from './support/wrk.js';

const PATH = '/api/billing/invoices/7';
const CONNECTIONS = 32;
const MEGABYTE = Buffer.alloc(2 ** 20);

export async function gateway(): Promise<void> {
  const billing = await serve([process.execPath, program('invoices')], {}, '/', GENERATOR_CORE);
  const registry = await startRookery();
  await register(registry, billing);
  const inNest = (proxy: string): Promise<Server> =>
    serve(
      [process.execPath, program('gateway')],
      { proxy, registry: `${registry.origin}/eureka`, target: billing.origin },
      PATH,
    );
  const [rookery, middleware, nginx] = [
    await inNest('rookery'),
    await inNest('middleware'),
    await startNginx(billing),
  ];

  const body = JSON.stringify({ lines: 'x'.repeat(1012) });
  const works: Record<string, Request> = {
    GETs: { method: 'GET', path: PATH, status: 200 },
    POSTs: { method: 'POST', path: PATH, headers: { 'content-type': 'application/json' }, body, status: 200 },
  };
  for (const [work, sent] of Object.entries(works)) {
    const rates = await sideBySide(work, {
      Rookery: new Flood(rookery, [sent], CONNECTIONS),
      'http-proxy-middleware': new Flood(middleware, [sent], CONNECTIONS),
      nginx: new Flood(nginx, [sent], CONNECTIONS),
    });
    verdict('To http-proxy-middleware', rates.Rookery / rates['http-proxy-middleware'], 'at least', 1.5);
    row('To nginx', figure(rates.Rookery / rates.nginx));
  }

  const fresh = await inNest('rookery');
  row('MB resident before any upload', figure(residentMb(fresh.pid)));
  const [small, large] = [await peakDuringUpload(fresh, 128), await peakDuringUpload(fresh, 1024)];
  row('Peak MB resident in an upload of 128 MB', figure(small));
  row('Peak MB resident in an upload of 1 GB', figure(large));
  verdict('The larger to the smaller', large / small, 'at most', 1.2);
}

function register(registry: Server, { origin }: Server): Promise<void> {
  const { hostname, port } = new URL(origin);
  const instance = {
    instanceId: 'billing-1',
    app: 'BILLING',
    hostName: hostname,
    ipAddr: hostname,
    status: 'UP',
    port: { $: Number(port), '@enabled': 'true' },
    dataCenterInfo: { name: 'MyOwn' },
    leaseInfo: { durationInSecs: 3600 },
  };
  const headers = { 'content-type': 'application/json' };
  return send(registry.origin, {
    method: 'POST',
    path: '/eureka/apps/BILLING',
    headers,
    body: JSON.stringify({ instance }),
    status: 204,
  });
}

/** One process, so that its time can be read, with kept connections on both sides. */
async function startNginx({ origin }: Server): Promise<Server> {
  const [folder, port] = [temporaryFolder(), await freePort()];
  const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path ${folder};`,
  );
  writeFileSync(
    join(folder, 'nginx.conf'),
    `daemon off; master_process off; pid nginx.pid; events {}
     http { access_log off; keepalive_requests 1000000; ${paths.join(' ')}
       upstream billing { server ${new URL(origin).host}; keepalive ${CONNECTIONS}; keepalive_requests 1000000; }
       server { listen 127.0.0.1:${port};
         location /api/billing/ { proxy_pass http://billing/; proxy_http_version 1.1; proxy_set_header Connection "";
           proxy_set_header X-Forwarded-For $remote_addr; } } }`,
  );
  return launchServer(
    ['nginx', '-e', 'stderr', '-p', folder, '-c', 'nginx.conf'],
    `http://127.0.0.1:${port}`,
    PATH,
  );
}

async function peakDuringUpload({ origin, pid }: Server, megabytes: number): Promise<number> {
  let peak = 0;
  function* chunks(): Generator<Buffer> {
    for (let sent = 0; sent < megabytes; sent++) {
      peak = Math.max(peak, residentMb(pid));
      yield MEGABYTE;
    }
  }
  const upload = request(origin + PATH, { method: 'POST', headers: { 'content-type': 'application/json' } });
  const [[response]] = await Promise.all([
    once(upload, 'response') as Promise<[IncomingMessage]>,
    pipeline(chunks(), upload),
  ]);
  if (response.resume().statusCode !== 200) throw new Error(`The upload was answered ${response.statusCode}`);
  return peak;
}
