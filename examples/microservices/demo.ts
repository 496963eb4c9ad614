// Runs a registry, a TCP service, a gRPC service and a gateway, and replaces both services under steady requests.
import { setTimeout } from 'node:timers/promises';
import { perform, type Service, signal, startService, stopService } from '../stage.js';

const SERVICES = ['prices', 'stock'];

await perform(async () => {
  const startAll = (version: string): Promise<Service[]> =>
    Promise.all(SERVICES.map((name) => startService(`microservices/${name}`, `${name}-${version}`)));
  const [old, gateway] = await Promise.all([
    startAll('v1'),
    startService('microservices/gateway', 'gateway'),
  ]);
  const url = `http://127.0.0.1:${gateway.port}/items/tea`;

  let [requests, failures, latest] = [0, 0, ''];
  const request = async (): Promise<void> => {
    const response = await fetch(url, { signal });
    const body = await response.text();
    requests += 1;
    if (!response.ok) failures += 1;
    latest = body;
  };
  await request();
  console.log(`GET ${url}\n${latest}`);

  console.log('A rolling deploy replaces both services.');
  const deploy = startAll('v2').then(() => Promise.all(old.map(({ child }) => stopService(child))));
  do await request();
  while (!(await Promise.race([deploy, setTimeout(20, false)])));
  await request();
  console.log(`${latest}\nThe deploy is done: ${requests} requests, ${failures} failed.`);
});
