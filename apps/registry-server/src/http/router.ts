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
  /** `undefined` where there is a parameter. */
  readonly literals: readonly (string | undefined)[];
  /** Where each parameter is, or -1. */
  readonly places: Readonly<Record<keyof PathParams, number>>;
}

const PATTERNS = Object.entries(ROUTES).map(([route, { method, path }]): Pattern => {
  const segments = splitPath(path);
  return {
    route: route as RouteName,
    method,
    literals: segments.map((segment) => (segment.startsWith(':') ? undefined : segment)),
    places: { app: segments.indexOf(':app'), id: segments.indexOf(':id'), name: segments.indexOf(':name') },
  };
});

/** Clients join their base URL and a path in many ways, so empty segments mean nothing. */
export function splitPath(path: string): string[] {
  const segments: string[] = [];
  for (let start = 0; start < path.length;) {
    const slash = path.indexOf('/', start);
    const end = slash < 0 ? path.length : slash;
    if (end > start) segments.push(path.slice(start, end));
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
  const { route, places } = pattern;
  const at = (place: number): string => (place < 0 ? '' : (segments[place] ?? ''));
  return {
    route,
    segments,
    params: { app: at(places.app).toUpperCase(), id: at(places.id), name: at(places.name) },
  };
}

function fits({ literals }: Pattern, segments: readonly string[]): boolean {
  return (
    literals.length === segments.length &&
    literals.every((literal, index) => literal === undefined || literal === segments[index])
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
