// An app that uses three services. Prints the bytes that it then holds.
import { DiscoveryClient } from 'nestjs-rookery';
import { INSTANCES_PER_SERVICE } from '../support/fleet.js';
import { startCaller } from '../support/nest-client.js';

const [url = '', mode] = process.argv.slice(2);
const app = await startCaller(url, { streaming: mode === 'streaming', requestTimeoutMs: 60_000 });
for (const service of ['service-0', 'service-1', 'service-2']) {
  const { length } = await app.get(DiscoveryClient).getInstances(service);
  if (length !== INSTANCES_PER_SERVICE) throw new Error(`${service} has ${length} instances`);
}
for (let pass = 0; pass < 3; pass++) globalThis.gc?.();
console.log(`heap ${process.memoryUsage().heapUsed} bytes`);
await app.close();
