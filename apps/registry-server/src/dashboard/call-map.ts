import type { EdgeView } from '../calls/call-views.js';

/** Beyond these, a picture of the whole would be unreadable. */
const MAX_SERVICES = 40;
const MAX_EDGES = 60;
/** The most callers, and the most callees, among which the page chooses those that it draws around one service. */
const MAX_NEIGHBOURS = 100;

export interface Scope {
  /** The service whose neighbours are shown, or `undefined` for all calls. */
  readonly around: string | undefined;
  readonly isLarge: boolean;
  readonly edges: readonly EdgeView[];
  readonly drawable: readonly EdgeView[];
}

/** Chooses what the map shows: all calls if they fit, and else those of one service, by default the one most in trouble. */
export function scopeOf(
  all: readonly EdgeView[],
  services: readonly string[],
  wanted: string | undefined,
): Scope {
  const isLarge = services.length > MAX_SERVICES || all.length > MAX_EDGES;
  const around =
    wanted ??
    (!isLarge ? undefined : all.reduce((worst, edge) => (byTrouble(edge, worst) < 0 ? edge : worst)).service);
  if (around === undefined) return { around, isLarge, edges: all.toSorted(byName), drawable: all };
  const callers = all.filter(({ service }) => service === around);
  const callees = all.filter(({ caller, service }) => caller === around && service !== around);
  const drawable = [callers, callees].flatMap((edges) => edges.toSorted(byWeight).slice(0, MAX_NEIGHBOURS));
  return { around, isLarge, edges: [...callers, ...callees], drawable };
}

function byName(left: EdgeView, right: EdgeView): number {
  return left.caller.localeCompare(right.caller) || left.service.localeCompare(right.service);
}

function byTrouble(left: EdgeView, right: EdgeView): number {
  return right.failed - left.failed || right.count - left.count;
}

/** Only orders of magnitude count, so that the choice seldom changes with the numbers. */
function byWeight(left: EdgeView, right: EdgeView): number {
  const magnitudeOf = (count: number): number => Math.ceil(Math.log10(count + 1));
  return (
    magnitudeOf(right.failed) - magnitudeOf(left.failed) ||
    magnitudeOf(right.count) - magnitudeOf(left.count) ||
    byName(left, right)
  );
}
