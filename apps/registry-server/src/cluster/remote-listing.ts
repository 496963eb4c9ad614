import type { RegistryTransport } from '@rookery/protocol';

const LISTING_TIMEOUT_MS = 60_000;

/** Naming a region that does not exist keeps a server from adding other regions' instances, such as this node's. */
export const OWN_REGION_ONLY: readonly string[] = ['none'];

/** A whole registry takes longer to send than a batch does. */
export function listingTransport(transport: RegistryTransport): RegistryTransport {
  return { send: (request, read) => transport.send({ ...request, timeoutMs: LISTING_TIMEOUT_MS }, read) };
}
