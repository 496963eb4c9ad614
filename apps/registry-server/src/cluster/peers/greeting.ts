import { decodeListing, type RegistryTransport } from '@rookery/protocol';
import { BadParts } from '../bad-parts.js';
import { PEER_PATH, type PeerReply, readReply } from './peer-messages.js';

/** A delta may be large, but a starting node waits for it. */
const PROOF_TIMEOUT_MS = 10_000;

/** Resolves with a Rookery node's greeting, or with nothing if the answer is something else. */
export function greet(transport: RegistryTransport): Promise<PeerReply | undefined> {
  return transport.send({ method: 'GET', path: PEER_PATH, answers: [404, 405] }, ({ status, body }) =>
    status === 200 && body.startsWith('{"clock":') ? readReply(body, new BadParts()) : undefined,
  );
}

/**
 * As `greet`, but resolves with nothing only for Eureka. A proxy that has lost its way to the peer gives no
 * greeting either, so the peer must answer as a registry, and after that still give none. `onProof` hears
 * when that begins.
 */
export async function greetOrDetectEureka(
  transport: RegistryTransport,
  onProof: () => void,
): Promise<PeerReply | undefined> {
  const greeting = await greet(transport);
  if (greeting) return greeting;
  onProof();
  // Eureka answers 403 while it starts, and if it serves no deltas.
  await transport.send(
    { method: 'GET', path: 'apps/delta', answers: [403], isListing: true, timeoutMs: PROOF_TIMEOUT_MS },
    ({ status, body }) => status === 403 || decodeListing(body, 'json'),
  );
  return greet(transport);
}
