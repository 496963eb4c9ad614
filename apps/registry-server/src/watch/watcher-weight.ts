import type { IncomingMessage } from 'node:http';
import type { WatchRequest } from '@rookery/protocol';

/** The documented formula for memory allows this much for each of `rookery.limits.watchers`. */
const ALLOWED_BYTES = 32 * 1024;
/** The memory of the objects of a connection, its request and its response. */
const CONNECTION_BYTES = 12 * 1024;
/** The memory of a service name's set of watchers, and its place in the hub. */
const NAME_BYTES = 320;
/** The overhead of a header's name or value, with its place in the parsed headers. */
const HEADER_PART_BYTES = 64;
/** One character outside Latin-1 makes a whole text take two bytes each, and a header's name is kept in two cases. */
const CHARACTER_BYTES = 2;

/** How many watchers a stream counts as. A stream keeps its names and its request, which may be unusually large. */
export function watcherWeight(
  { services }: WatchRequest,
  { url = '', rawHeaders }: Pick<IncomingMessage, 'url' | 'rawHeaders'>,
): number {
  const bytes =
    CONNECTION_BYTES + url.length + bytesOf(services, NAME_BYTES) + bytesOf(rawHeaders, HEADER_PART_BYTES);
  return Math.ceil(bytes / ALLOWED_BYTES);
}

function bytesOf(texts: readonly string[], overhead: number): number {
  return texts.reduce((sum, { length }) => sum + overhead + CHARACTER_BYTES * length, 0);
}
