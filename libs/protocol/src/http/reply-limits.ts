import { getHeapStatistics } from 'node:v8';

/** The limit for a reply that is no listing. It is many times the size of the largest record. */
export const MAX_REPLY_BYTES = 4 * 2 ** 20;

/** A listing is in the heap as text, as a tree and as records at once, so a larger one could only end the process. */
export const MAX_LISTING_BYTES: number = Math.min(
  500 * 2 ** 20,
  Math.floor(getHeapStatistics().heap_size_limit / 3),
);
