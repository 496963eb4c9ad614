import type { InstanceRecord, Listing } from '../model/instance-record.js';

/**
 * Writes one representation: JSON or XML, full or compact.
 *
 * A list is written in parts, so that a server can keep the parts that did not change. It is
 * `open`, then each instance's `member`, then `close`.
 */
export interface Encoder {
  readonly contentType: string;
  /** An `instance` document. */
  instance(record: InstanceRecord): string;
  /** What surrounds the members of an `applications` document. */
  listingFrame(listing: Pick<Listing, 'version' | 'hash'>, isEmpty: boolean): Frame;
  /** What surrounds the members of an `application` document, which is never empty. */
  readonly applicationFrame: Frame;
  /** One instance in a list. `previousApp` is the app of the member before it, if there is one. */
  member(record: InstanceRecord, previousApp: string | undefined): string;
}

export interface Frame {
  readonly open: string;
  readonly close: string;
}

export function encodeListing(encoder: Encoder, listing: Listing): string {
  const { instances } = listing;
  const { open, close } = encoder.listingFrame(listing, instances.length === 0);
  const members = instances.map((record, index) => encoder.member(record, instances[index - 1]?.app));
  return open + members.join('') + close;
}

/** Replaces `String`, which would keep each timestamp in V8's cache until it reaches the old generation. */
export function digitsOf(number: number): string {
  return JSON.stringify(number);
}
