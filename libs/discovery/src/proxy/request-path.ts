// A path is forwarded as it was written. Servers differ in how they read one, so a path is refused if any of them could
// take it out of its route. Normalising it would not do, since the guards have run for the path as it came.
import { BadRequestException, NotFoundException } from '@nestjs/common';

const ABSOLUTE_FORM = /^https?:\/\/[^/?]*/i;
const HEX_PAIR = /^[\da-f]{2}$/i;
/** Some servers end a segment at its parameters, at a NUL or at a space, and some decode before they look for a query. */
// oxlint-disable-next-line no-control-regex
const SEGMENT_END = /[;?#\0-\x20].*/s;

export interface SplitPath {
  /** The part that the route has matched, with no slash at its end. */
  readonly prefix: string;
  /** The rest of the path, and the query, as they were written. */
  readonly rest: string;
}

/** The segments that the most lenient server would see: decoded any number of times, and in lower case. */
export function segmentsOf(path: string): string[] {
  return fullyDecoded(path)
    .toLowerCase()
    .split(/[/\\]/)
    .map((segment) => segment.replace(SEGMENT_END, ''))
    .filter((segment) => segment !== '');
}

/** Whether `segments` are those of `route`, or of a path below it. */
export function isWithin(segments: readonly string[], route: readonly string[]): boolean {
  return route.every((segment, index) => segment === segments[index]);
}

export function pathOf(url: string): string {
  return originForm(url).split('?', 1)[0] ?? '';
}

/** Splits a request's target after the first of `prefixes` that it begins with. */
export function splitPath(url: string, prefixes: readonly string[]): SplitPath {
  const [target, path] = [originForm(url), pathOf(url)];
  const hasDotSegment = /[.%]/.test(path) && segmentsOf(path).some((segment) => /^\.\.?$/.test(segment));
  if (hasDotSegment || target.includes('#'))
    throw new BadRequestException('The path may not have a . or .. segment, or a #');
  if (!/^(\/|$)/.test(path)) throw new BadRequestException('The target must be a path or an HTTP URL');
  for (const prefix of prefixes) {
    const length = lengthOfPrefix(path, prefix);
    if (length !== undefined)
      return { prefix: path.slice(0, length).replace(/[/\\]+/g, '/'), rest: target.slice(length) };
  }
  throw new NotFoundException();
}

/** Refuses another spelling of a longer route's path, which would reach the service without that route's guards. */
export function assertOutside(rest: string, longerRoutes: readonly (readonly string[])[]): void {
  const segments = longerRoutes.length > 0 ? segmentsOf(pathOf(rest)) : [];
  if (longerRoutes.some((route) => isWithin(segments, route)))
    throw new BadRequestException("The path is another spelling of a route's own");
}

/** A decoded character may complete another escape, as in `%25%32%65`, which two decodings turn into a dot. */
function fullyDecoded(path: string): string {
  if (!path.includes('%')) return path;
  const decoded: string[] = [];
  for (const character of path) {
    decoded.push(character);
    while (decoded.at(-3) === '%') {
      const hex = decoded.slice(-2).join('');
      if (!HEX_PAIR.test(hex)) break;
      decoded.splice(-3, 3, String.fromCharCode(parseInt(hex, 16)));
    }
  }
  return decoded.join('');
}

/** A request's target may be a whole URL, whose host says nothing of where it goes. */
function originForm(url: string): string {
  return url.startsWith('/') ? url : url.replace(ABSOLUTE_FORM, '');
}

/** A global prefix may have a parameter, such as `:tenant`, which stands for any one segment. */
function lengthOfPrefix(path: string, prefix: string): number | undefined {
  const written = /\/+([^/]+)/y;
  for (const wanted of prefix.split('/')) {
    if (wanted === '') continue;
    const [, segment] = written.exec(path) ?? [];
    if (segment === undefined) return undefined;
    if (segment !== wanted && !wanted.startsWith(':') && !isSameSegment(segment, wanted)) return undefined;
  }
  return written.lastIndex;
}

function isSameSegment(written: string, wanted: string): boolean {
  try {
    return decodeURIComponent(written).toLowerCase() === wanted.toLowerCase();
  } catch {
    return false;
  }
}
