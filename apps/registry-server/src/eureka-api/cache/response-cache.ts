import type { Format } from '@rookery/protocol';
import type { EncodedBody } from './piecewise-encoder.js';
import type { Resource } from './resources.js';

export interface Representation {
  readonly format: Format;
  readonly detail: 'full' | 'compact';
  readonly gzip: boolean;
  /** The names of the other regions to include, all of them known. */
  readonly regions: readonly string[];
}

export interface CachedReply extends EncodedBody {
  /** No instance is listed. */
  readonly isEmpty: boolean;
}

/** The objects around a kept reply, so that many small ones count for what they take. */
export const REPLY_OVERHEAD_BYTES = 4096;

export abstract class ResponseCache {
  /** A hit is returned as it is, without a promise, so that it can be answered in the same tick. */
  abstract read(resource: Resource, representation: Representation): CachedReply | Promise<CachedReply>;
  /** Drops what has grown too old. Called about once a second. */
  abstract expire(): void;
}

export function representationKey({ format, detail, gzip, regions }: Representation): string {
  return `${format}:${detail}:${gzip}:${regions.join()}`;
}
