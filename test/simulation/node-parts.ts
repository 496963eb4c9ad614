import { Bulletins } from '../../apps/registry-server/src/cluster/bulletins.js';
import { PeerEndpoint } from '../../apps/registry-server/src/cluster/peers/peer-endpoint.js';
import type { Log } from '../../apps/registry-server/src/logging/log.js';
import { LocalCopy } from '../../apps/registry-server/src/node/local-copy.js';
import { Presence } from '../../apps/registry-server/src/presence/presence.js';
import type { Clock } from '../../apps/registry-server/src/registry/clock.js';
import { Registry } from '../../apps/registry-server/src/registry/registry.js';

export const GRACE_MS = 2000;
export const SYNC_TIMEOUT_MS = 3000;

/** What a node's cluster is built from, wired as the modules wire it. */
export function nodeParts(name: string, clock: Clock, warn: (line: string) => unknown = () => {}) {
  const log = { info() {}, warn } as unknown as Log;
  const registry = new Registry(clock, name);
  const copy = new LocalCopy(clock, log);
  const bulletins = new Bulletins();
  const presence = new Presence(registry, {
    'rookery.presence.enabled': true,
    'rookery.presence.grace-ms': GRACE_MS,
  });
  bulletins.add(presence.topic);
  const endpoint = new PeerEndpoint(registry, bulletins, copy);
  return { registry, copy, bulletins, presence, endpoint, clock, log, syncTimeoutMs: SYNC_TIMEOUT_MS };
}
