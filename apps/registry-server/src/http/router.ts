import { HttpError } from './http-error.js';
import { type RouteName, ROUTES } from './routes.js';

/** The parameters that a route's path lacks are empty. */
export interface PathParams {
  /** In upper case. */
  readonly app: string;
  readonly id: string;
  readonly name: string;
}

export interface RouteMatch {
  readonly route: RouteName;
  readonly params: PathParams;
  readonly segments: readonly string[];
}

interface Pattern {
  readonly route: RouteName;
  readonly method: string;
  readonly segments: readonly string[];
}

const PATTERNS = Object.entries(ROUTES).map(([route, { method, path }]): Pattern => ({
  route: route as RouteName,
  method,
  segments: splitPath(path),
}));

/** Clients join their base URL and a path in many ways, so empty segments mean nothing. */
export function splitPath(path: string): string[] {
  return path.match(/[^/]+/g) ?? [];
}

/** Gives every spelling of a path one form: segments decoded once, with no context path and no `v2`. */
export function canonicalSegments(raw: readonly string[], contextPath: readonly string[]): string[] {
  const segments = raw.map(decodeSegment);
  for (const expected of contextPath) if (segments.shift() !== expected) throw new HttpError(404);
  if (segments[0] === 'eureka' && segments[1] === 'v2') segments.splice(1, 1);
  return segments;
}

/** The table has the dashboard at the root, and this puts it at `path` instead. It hides no other route. */
export function withDashboardAt(path: readonly string[], segments: readonly string[]): readonly string[] {
  if (segments.length === 0 && path.length > 0) throw new HttpError(404);
  const isAtPath = segments.length === path.length && path.every((part, index) => part === segments[index]);
  return isAtPath && !PATTERNS.some((pattern) => fits(pattern, segments)) ? [] : segments;
}

/** Throws a 404 or a 405. */
export function matchRoute(method: string | undefined, segments: readonly string[]): RouteMatch {
  const wanted = method === 'HEAD' ? 'GET' : method;
  const pattern = PATTERNS.find((candidate) => candidate.method === wanted && fits(candidate, segments));
  if (!pattern) {
    const allowed = new Set(PATTERNS.filter((other) => fits(other, segments)).map((other) => other.method));
    throw allowed.size > 0 ? new HttpError(405, '', { allow: [...allowed].join(', ') }) : new HttpError(404);
  }
  const param = (name: string): string => segments[pattern.segments.indexOf(name)] ?? '';
  return {
    route: pattern.route,
    segments,
    params: { app: param(':app').toUpperCase(), id: param(':id'), name: param(':name') },
  };
}

function fits(pattern: Pattern, segments: readonly string[]): boolean {
  return (
    pattern.segments.length === segments.length &&
    pattern.segments.every((expected, index) => expected === segments[index] || expected.startsWith(':'))
  );
}

function decodeSegment(segment: string): string {
  if (!segment.includes('%')) return segment;
  try {
    return decodeURIComponent(segment);
  } catch {
    throw new HttpError(400, 'The path is not valid percent-encoded UTF-8');
  }
}
