import type { Format } from '@rookery/protocol';
import type { EncodedBody } from './piecewise-encoder.js';
import type { Resource } from './resources.js';

export interface Representation {
  readonly format: Format;
  readonly detail: 'full' | 'compact';
  readonly gzip: boolean;
  /** The names of the other regions to include. Each is a region that this node knows. */
  readonly regions: readonly string[];
}

export interface CachedReply extends EncodedBody {
  /** The reply lists no instance. */
  readonly isEmpty: boolean;
}

/** The memory of the objects around a cached reply. It is charged so that many small replies count in full. */
export const REPLY_OVERHEAD_BYTES = 4096;

export abstract class ResponseCache {
  /** A hit is returned without a promise, so that the request can be answered in the same tick. */
  abstract read(resource: Resource, representation: Representation): CachedReply | Promise<CachedReply>;
  /** Drops what has grown too old. It must be called about once a second. */
  abstract expire(): void;
}

export function representationKey({ format, detail, gzip, regions }: Representation): string {
  return `${format}:${detail}:${gzip}:${regions.join()}`;
}
