// A lookup-only provider. It reads a file such as { "billing": ["http://127.0.0.1:4001"] }, and follows its changes.
import { on } from 'node:events';
import { watch } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { type DiscoveryProvider, type ServiceInstance, serviceInstance } from 'nestjs-rookery';

export function fileProvider(file: string): DiscoveryProvider {
  /** A missing or half-written file rejects. The client then keeps what it has, and starts the watch again. */
  async function follow(signal: AbortSignal, onRead: (instances: ServiceInstance[]) => void): Promise<void> {
    // The folder is watched, as an editor or Kubernetes replaces the file.
    const changes = on(watch(dirname(file), { signal, persistent: false }), 'change', { signal });
    do onRead(parse(await readFile(file)));
    while (!(await changes.next()).done);
  }

  return {
    connect: () => ({
      resolver: {
        watchInstances: (service, listener, signal) =>
          follow(signal, (all) => listener.update(all.filter(({ serviceId }) => serviceId === service))),
        watchServices: (listener, signal) =>
          follow(signal, (all) => listener.update(all.map(({ serviceId }) => serviceId))),
      },
    }),
  };
}

function parse(bytes: Buffer): ServiceInstance[] {
  const services = JSON.parse(new TextDecoder().decode(bytes)) as Record<string, string[]>;
  return Object.entries(services).flatMap(([serviceId, urls]) =>
    urls.map((url) => {
      const { protocol, host, hostname, port } = new URL(url);
      const secure = protocol === 'https:';
      return serviceInstance({
        serviceId,
        instanceId: host,
        host: hostname.replace(/^\[|\]$/g, ''),
        port: Number(port || (secure ? 443 : 80)),
        secure,
      });
    }),
  );
}
