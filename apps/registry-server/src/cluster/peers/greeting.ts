import { decodeListing, type RegistryTransport } from '@rookery/protocol';
import { BadParts } from '../bad-parts.js';
import { PEER_PATH, type PeerReply, readReply } from './peer-messages.js';

/** This is long enough for a large delta, and no longer, because a starting node waits for it. */
const DETECTION_TIMEOUT_MS = 10_000;

/** Resolves with a Rookery node's greeting, or with `undefined` if the answer is something else. */
export function greet(transport: RegistryTransport): Promise<PeerReply | undefined> {
  return transport.send({ method: 'GET', path: PEER_PATH, answers: [404, 405] }, ({ status, body }) =>
    status === 200 && body.startsWith('{"clock":') ? readReply(body, new BadParts()) : undefined,
  );
}

/**
 * A proxy that cannot reach a Rookery peer gives no greeting, just like Eureka. So a peer counts as Eureka only if it
 * answers as a registry, and then still gives no greeting. Resolves as `greet` does.
 */
export async function confirmEureka(transport: RegistryTransport): Promise<PeerReply | undefined> {
  // Eureka answers 403 while it starts, and if it serves no deltas.
  await transport.send(
    { method: 'GET', path: 'apps/delta', answers: [403], isListing: true, timeoutMs: DETECTION_TIMEOUT_MS },
    ({ status, body }) => status === 403 || decodeListing(body, 'json'),
  );
  return greet(transport);
}
