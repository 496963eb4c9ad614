import { Graph, layout } from '@dagrejs/dagre';

export const NODE_HEIGHT = 34;
/** The same as that of `.call-map .node`. */
const FONT = '600 13px system-ui, sans-serif';
const NODE_PADDING = 28;
const MAX_LABEL_LENGTH = 24;
/** Room is kept for the longest label, so that the layout need not change with the numbers. */
const EDGE_LABEL = { width: 92, height: 16, labelpos: 'c' } as const;

export interface Point {
  readonly x: number;
  readonly y: number;
}

export interface PlacedNode extends Point {
  readonly label: string;
  readonly width: number;
}

export interface PlacedEdge extends Point {
  readonly points: readonly Point[];
}

/** The nodes and edges are in the order in which they were given. */
export interface MapLayout {
  readonly width: number;
  readonly height: number;
  readonly nodes: readonly PlacedNode[];
  readonly edges: readonly PlacedEdge[];
}

/** An edge, as the positions of its caller and its service in the list of names. */
type Pair = readonly [number, number];

/** How far into the list of edges each attempt at a layout begins. */
const STARTS = [0, 0.25, 0.5, 0.75];

/**
 * Lays callers out to the left of what they call. The library's search depends on the order of its input, and may stop at
 * a needless crossing. So it gets several orders, and the layout with the straightest lines is taken.
 */
export function layOut(names: readonly string[], pairs: readonly Pair[]): MapLayout {
  const layouts = STARTS.map((start) => layOutOnce(names, pairs, Math.floor(start * pairs.length)));
  return layouts.reduce((best, next) => (climbOf(next) < climbOf(best) ? next : best));
}

function climbOf({ edges }: MapLayout): number {
  const steps = edges.flatMap(({ points }) =>
    points.map(({ y }, index) => Math.abs(y - (points[index - 1]?.y ?? y))),
  );
  return steps.reduce((sum, step) => sum + step, 0);
}

function layOutOnce(names: readonly string[], pairs: readonly Pair[], start: number): MapLayout {
  const size = {
    rankdir: 'LR' as const,
    nodesep: 18,
    ranksep: 44,
    marginx: 16,
    marginy: 16,
    width: 0,
    height: 0,
  };
  const nodes = names.map((name) => {
    const label = name.length > MAX_LABEL_LENGTH ? `${name.slice(0, MAX_LABEL_LENGTH - 1)}…` : name;
    return { label, x: 0, y: 0, width: NODE_PADDING + widthOf(label), height: NODE_HEIGHT };
  });
  const graph = new Graph();
  graph.setGraph(size);
  // The library keeps nodes in a plain object, so their keys must not be users' text.
  nodes.forEach((node, index) => graph.setNode(`n${index}`, node));
  const edges = pairs.map(([from, to]) => ({ ...EDGE_LABEL, from, to, x: 0, y: 0, points: [] }));
  for (const edge of [...edges.slice(start), ...edges.slice(0, start)])
    graph.setEdge(`n${edge.from}`, `n${edge.to}`, edge);
  layout(graph, { useDynamic: false });
  const placed = edges.map((edge) => {
    const node = nodes[edge.from];
    return node && edge.from === edge.to ? loopUnder(node, edge.y) : edge;
  });
  return { width: size.width, height: size.height, nodes, edges: placed };
}

const ruler = document.createElement('canvas').getContext('2d');

function widthOf(text: string): number {
  if (!ruler) return 8 * text.length;
  ruler.font = FONT;
  return Math.ceil(ruler.measureText(text).width);
}

/** For a call to oneself, the library keeps room under the node, but its line does not touch the node. */
function loopUnder({ x, y }: Point, lowest: number): PlacedEdge {
  const bottom = y + NODE_HEIGHT / 2;
  const points = [
    { x: x - 10, y: bottom },
    { x: x - 24, y: lowest - 8 },
    { x: x + 24, y: lowest - 8 },
    { x: x + 10, y: bottom },
  ];
  return { x, y: lowest + 3, points };
}

/** A smooth line that begins and ends at the first and the last point, and is drawn toward those between. */
export function curveThrough(points: readonly Point[]): string {
  const text = ({ x, y }: Point): string => `${x.toFixed(1)},${y.toFixed(1)}`;
  return points
    .map((point, index) => {
      const next = points[index + 1];
      if (index === 0 || !next) return `${index === 0 ? 'M' : 'L'}${text(point)}`;
      const previous = points[index - 1] ?? point;
      const halfwayTo = (other: Point): string =>
        text({ x: (point.x + other.x) / 2, y: (point.y + other.y) / 2 });
      return `L${halfwayTo(previous)}Q${text(point)} ${halfwayTo(next)}`;
    })
    .join('');
}
