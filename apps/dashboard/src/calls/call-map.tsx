import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import { percent } from '../../../registry-server/src/common/wording.js';
import { linkTo } from '../data/route.js';
import type { CallMapView, EdgeView, KnownName } from '../data/types.js';
import { counted } from '../parts/format.js';
import type { Tone } from '../parts/status.js';
import { BAD_SHARE, perSecond, toneOf, WARN_SHARE } from './figures.js';
import { curveThrough, layOut, NODE_HEIGHT, type PlacedEdge, type PlacedNode } from './map-layout.js';

const LEGEND: readonly (readonly [Tone, string])[] = [
  ['good', 'Going well'],
  ['warn', `${100 * WARN_SHARE}% or more fail`],
  ['bad', `${100 * BAD_SHARE}% or more fail`],
  ['plain', 'Watches, with no calls'],
];
/** The map fills its card's width within these scales, and scrolls if it is still too wide. */
const [LEAST_SCALE, MOST_SCALE] = [0.7, 1.25];

/** The picture is for the eye and the mouse. The table beside it has the same facts for everyone. */
export function CallMap({
  view,
  drawn,
}: {
  readonly view: CallMapView;
  readonly drawn: readonly EdgeView[];
}): VNode {
  const { around } = view;
  const ends = new Set(drawn.flatMap(({ caller, service }) => [caller, service]));
  const nodes = view.names.filter(({ name }) => ends.has(name));
  const names = nodes.map(({ name }) => name);
  const pairOf = ({ caller, service }: EdgeView): [number, number] => [
    names.indexOf(caller),
    names.indexOf(service),
  ];
  const edges = drawn.toSorted((left, right) => (String(pairOf(left)) < String(pairOf(right)) ? -1 : 1));
  const pairs = edges.map(pairOf);
  // The layout depends only on who calls whom, so it stands still while the numbers change.
  const placed = useMemo(() => layOut(names, pairs), [JSON.stringify([names, pairs])]);
  const { width, height } = placed;

  return (
    <div class="call-map">
      <div class="canvas">
        <svg
          viewBox={`0 0 ${width} ${height}`}
          style={{ maxWidth: `${MOST_SCALE * width}px`, minWidth: `${LEAST_SCALE * width}px` }}
          role="img"
          aria-label={`A map of ${counted(nodes.length, 'service')}. The table has the same facts`}
        >
          <defs>
            {LEGEND.map(([tone]) => (
              <marker
                key={tone}
                id={`arrow-${tone}`}
                class={tone}
                markerUnits="userSpaceOnUse"
                markerWidth="11"
                markerHeight="12"
                refX="10"
                refY="6"
                orient="auto"
              >
                <path d="M0,0L11,6L0,12Z" />
              </marker>
            ))}
          </defs>
          {/* All lines come first, so that none runs over a label. */}
          {[Line, Label].map((Part) =>
            edges.map(
              (edge, index) =>
                placed.edges[index] && <Part key={index} edge={edge} place={placed.edges[index]} />,
            ),
          )}
          {nodes.map(
            (node, index) =>
              placed.nodes[index] && (
                <Node key={node.name} node={node} place={placed.nodes[index]} around={around} />
              ),
          )}
        </svg>
      </div>
      <ul class="legend">
        {LEGEND.map(([tone, label]) => (
          <li key={tone} class={tone}>
            {label}
          </li>
        ))}
        {nodes.some(({ outliers = 0 }) => outliers > 0) && (
          <li class="outliers bad">Instances that stand out</li>
        )}
      </ul>
    </div>
  );
}

interface EdgeProps {
  readonly edge: EdgeView;
  readonly place: PlacedEdge;
}

function Line({ edge, place }: EdgeProps): VNode {
  const tone = toneOf(edge);
  const thickness = 1.25 + Math.min(3.5, Math.log10(1 + edge.perSecond));
  return (
    <g class={`edge ${tone}`}>
      <path d={curveThrough(place.points)} stroke-width={thickness} marker-end={`url(#arrow-${tone})`} />
    </g>
  );
}

function Label({ edge, place }: EdgeProps): VNode {
  const failures = edge.failed > 0 ? ` · ${percent(edge.failed, edge.count)}` : '';
  return (
    <text class={`rate ${toneOf(edge)}`} x={place.x} y={place.y + 4} text-anchor="middle">
      {edge.count > 0 && perSecond(edge) + failures}
    </text>
  );
}

interface NodeProps {
  readonly node: KnownName;
  readonly place: PlacedNode;
  readonly around: string | undefined;
}

/** A service leads to its own page. Among one service's neighbours, a neighbour leads to its own neighbours instead. */
function Node({ node: { name, app, outliers = 0 }, place, around }: NodeProps): VNode {
  const opensPage = app !== undefined && (around === undefined || around === name);
  const [left, top] = [place.x - place.width / 2, place.y - NODE_HEIGHT / 2];
  return (
    <a
      class={`node ${app === undefined ? 'unlisted' : ''} ${name === around ? 'centre' : ''}`}
      href={opensPage ? linkTo('instances', { app }) : linkTo('calls', { around: name })}
      tabindex={-1}
    >
      <title>{app === undefined ? `${name} is not registered` : name}</title>
      <rect x={left} y={top} width={place.width} height={NODE_HEIGHT} rx="8" />
      <text x={place.x} y={place.y + 4.5} text-anchor="middle">
        {place.label}
      </text>
      {outliers > 0 && (
        <g class="outliers bad">
          <circle cx={left + place.width} cy={top} r="9" />
          <text x={left + place.width} y={top + 4} text-anchor="middle">
            {Math.min(outliers, 99)}
          </text>
        </g>
      )}
    </a>
  );
}
