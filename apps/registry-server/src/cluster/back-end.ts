import { RegistryStartError } from '../settings/start-error.js';
import type { ClusterSettings } from './cluster.settings.js';
import { listedUrls } from './peers/configured-peers.js';

/** Says how the node shares its registry. Throws a `RegistryStartError` if the settings ask for two ways. */
export function backEndOf(settings: ClusterSettings): 'redis' | 'peers' | 'none' {
  const hasPeers = listedUrls(settings).length > 0 || settings['rookery.peers.dns-url'] !== undefined;
  if (settings['rookery.redis.url'] === undefined) return hasPeers ? 'peers' : 'none';
  if (hasPeers) {
    throw new RegistryStartError(
      'Both rookery.redis.url and peers are set. Nodes on Redis need no peers, so remove eureka.client.service-url and rookery.peers.dns-url',
    );
  }
  return 'redis';
}
