import { copyOf } from '@rookery/support';

/** Above the length of a heartbeat's URL, which is so spared the copies. */
const MAX_KEPT_LENGTH = 256;

/** A part of a URL that can be kept, as a key or in a record, without keeping more than a short URL. */
export function cutFrom(text: string, start: number, end?: number): string {
  const part = text.slice(start, end);
  return text.length > MAX_KEPT_LENGTH ? copyOf(part) : part;
}
