import { useRef } from 'preact/hooks';
import type { CallMapView, EdgeView } from '../data/types.js';
import { toneOf } from './figures.js';

/** The most callers, and the most callees, that are drawn around one service. */
const MAX_NEIGHBOURS = 20;

/** Chooses the map's lines. Any change lays the map out anew, so a neighbour gives up its place only to one that is failing. */
export function useDrawnEdges({ around, drawable }: CallMapView): readonly EdgeView[] {
  const last = useRef({ around, keys: new Set<string>() });
  if (around === undefined) return drawable;
  const kept = last.current.around === around ? last.current.keys : undefined;
  const rankOf = (edge: EdgeView): number =>
    (toneOf(edge) === 'bad' ? 2 : 0) + (kept?.has(keyOf(edge)) ? 1 : 0);
  const ranked = drawable.toSorted((left, right) => rankOf(right) - rankOf(left));
  const drawn = [
    ...ranked.filter(({ service }) => service === around).slice(0, MAX_NEIGHBOURS),
    ...ranked.filter(({ service }) => service !== around).slice(0, MAX_NEIGHBOURS),
  ];
  last.current = { around, keys: new Set(drawn.map(keyOf)) };
  return drawn;
}

export function keyOf({ caller, service }: EdgeView): string {
  return JSON.stringify([caller, service]);
}
