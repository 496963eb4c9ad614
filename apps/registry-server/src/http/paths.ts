import { copyOf } from '@rookery/support';
import { HttpError } from '../common/http-error.js';

/** A heartbeat's URL is shorter than this, so the hot path makes no copies. */
const MAX_KEPT_LENGTH = 256;

/** Slices a URL. V8 keeps a whole string alive for as long as any slice of it, so a long URL's part is copied. */
export function cutFrom(text: string, start: number, end?: number): string {
  const part = text.slice(start, end);
  return text.length > MAX_KEPT_LENGTH ? copyOf(part) : part;
}

/** Clients join their base URL and a path in many ways, so empty segments mean nothing. */
export function splitPath(path: string): string[] {
  const segments: string[] = [];
  for (let start = 0; start < path.length;) {
    const slash = path.indexOf('/', start);
    const end = slash < 0 ? path.length : slash;
    if (end > start) segments.push(cutFrom(path, start, end));
    start = end + 1;
  }
  return segments;
}

/** Gives every spelling of a path one form: segments decoded once, with no context path and no `v2`. */
export function canonicalSegments(raw: readonly string[], contextPath: readonly string[]): string[] {
  const segments = raw.map(decodeSegment);
  for (const expected of contextPath) if (segments.shift() !== expected) throw new HttpError(404);
  if (segments[0] === 'eureka' && segments[1] === 'v2') segments.splice(1, 1);
  return segments;
}

export function isSamePath(one: readonly string[], other: readonly string[]): boolean {
  return one.length === other.length && one.every((segment, index) => segment === other[index]);
}

export function decodeSegment(segment: string): string {
  if (!segment.includes('%')) return segment;
  try {
    return decodeURIComponent(segment);
  } catch {
    throw new HttpError(400, 'The path is not valid percent-encoded UTF-8');
  }
}

export function splitTarget(target: string): [path: string, query: string] {
  // Through a forward proxy, the target may be a whole URL.
  const relative = target.startsWith('/') ? target : copyOf(target.replace(/^https?:\/\/[^/?]*/i, ''));
  const mark = relative.indexOf('?');
  return mark < 0 ? [relative, ''] : [cutFrom(relative, 0, mark), cutFrom(relative, mark + 1)];
}
