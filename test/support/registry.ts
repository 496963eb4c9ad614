import { type RegistrySettings, startRegistry } from '../../apps/registry-server/src/index.js';
import { onCleanup } from './cleanup.js';
import { Wire } from './wire.js';

/** A silent registry in this process, on a free loopback port, closed when the test ends. */
export async function aRegistry(settings: RegistrySettings = {}) {
  const registry = await startRegistry({
    'server.address': '127.0.0.1',
    'server.port': 0,
    'rookery.data-dir': 'none',
    'logging.level.root': 'off',
    ...settings,
  });
  onCleanup(() => registry.close());
  return { ...registry, wire: new Wire(registry.url) };
}
