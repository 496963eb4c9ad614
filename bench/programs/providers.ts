// So many instances of "billing", each on a port of its own. Prints the ports once all are registered.
// Each has its number as the metadata `version`. A request for /slow/{ms} makes that instance take so long over each later one.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';

const [url, count] = process.argv.slice(2);

async function startInstance(_: unknown, index: number): Promise<number> {
  let delayMs = 0;
  const server = createServer((request, response) => {
    if (request.url?.startsWith('/slow/')) delayMs = Number(request.url.slice('/slow/'.length));
    if (delayMs > 0) setTimeout(() => response.end('{"id":7}'), delayMs);
    else response.end('{"id":7}');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;
  const address = { hostName: '127.0.0.1', ipAddr: '127.0.0.1', port };
  const instance = {
    ...address,
    instanceId: `${port}`,
    app: 'billing',
    metadata: { version: `${index + 1}` },
    dataCenterInfo: { name: 'MyOwn' },
    leaseInfo: { durationInSecs: 3600 },
  };
  await fetch(`${url}/apps/billing`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ instance }),
  });
  return port;
}

console.log(`ports ${(await Promise.all(Array.from({ length: Number(count) }, startInstance))).join()}`);
