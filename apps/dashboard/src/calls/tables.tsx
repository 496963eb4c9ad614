import type { VNode } from 'preact';
import { listsLanes } from '../../../../libs/protocol/src/traffic/lanes.js';
import { percent } from '../../../registry-server/src/common/wording.js';
import { linkTo } from '../data/route.js';
import type { Coverage, EdgeView, Figures, CalledInstance, KnownName } from '../data/types.js';
import { counted, duration } from '../parts/format.js';
import { Identifier } from '../parts/identifier.js';
import { Notice, Table } from '../parts/layout.js';
import { Badge } from '../parts/status.js';
import { keyOf } from './drawn-edges.js';
import { latency, perSecond, toneOf } from './figures.js';

const FIGURES = ['Rate', 'Failed', 'Median', 'p99'];
const OUTLIERS = { failing: 'Fails more than the others', slow: 'Slower than the others' } as const;

interface EdgeTableProps {
  readonly label: string;
  readonly edges: readonly EdgeView[];
  readonly names: readonly KnownName[];
  /** The ends of an edge that are named. */
  readonly ends: readonly ('caller' | 'service')[];
}

export function EdgeTable({ label, edges, names, ends }: EdgeTableProps): VNode {
  const known = new Map(names.map((one) => [one.name, one]));
  const headings = ends.map((end) => (end === 'caller' ? 'Caller' : 'Service'));
  return (
    <Table label={label} class="figures" columns={[...headings, ...FIGURES, 'Failed before retries']}>
      {edges.map((edge) => (
        <tr key={keyOf(edge)}>
          {ends.map((end) => (
            <th key={end} scope="row" class={end}>
              <a href={linkTo('instances', { app: known.get(edge[end])?.app ?? edge[end].toUpperCase() })}>
                <Identifier text={edge[end]} />
              </a>
              {end === 'service' && <Outliers count={known.get(edge.service)?.outliers} />}
            </th>
          ))}
          {edge.count + edge.attempts > 0 ? (
            <>
              <FigureCells figures={edge} />
              <Share label="Before retries" count={edge.attempts} failed={edge.failedAttempts} />
            </>
          ) : (
            <td colSpan={FIGURES.length + 1} class="muted">
              Watches it, with no calls
            </td>
          )}
        </tr>
      ))}
    </Table>
  );
}

function Outliers({ count }: { readonly count: number | undefined }): VNode | null {
  if (!count) return null;
  return (
    <small class="toned bad">
      {counted(count, 'instance')} {count === 1 ? 'stands' : 'stand'} out
    </small>
  );
}

export function InstanceCallsTable({ instances }: { readonly instances: readonly CalledInstance[] }): VNode {
  const hasManyNames = instances.some(({ service }) => service !== instances[0]?.service);
  return (
    <Table label="Attempts at each instance" class="figures" columns={['Instance', ...FIGURES]}>
      {instances.map((row) => (
        <tr key={JSON.stringify([row.service, row.app, row.instance])}>
          <th scope="row">
            {row.app === undefined ? (
              <>
                <Identifier text={row.instance} /> <span class="tag">Not registered</span>
              </>
            ) : (
              <a href={linkTo('instance', { app: row.app, id: row.instance })}>
                <Identifier text={row.instance} />
              </a>
            )}{' '}
            {listsLanes(row.app ?? '') && <span class="tag">in a lane</span>}{' '}
            {hasManyNames && <span class="tag">as {row.service}</span>}{' '}
            {row.outlier && <Badge tone="bad">{OUTLIERS[row.outlier]}</Badge>}
          </th>
          <FigureCells figures={row} />
        </tr>
      ))}
    </Table>
  );
}

/** Says what the figures lack, if anything. */
export function CoverageNotice({ coverage }: { readonly coverage: Coverage }): VNode | null {
  if (!coverage.isPartial && !coverage.isTruncated) return null;
  return (
    <Notice title="These figures are not complete." icon="warning" tone="warn">
      {coverage.isPartial
        ? "This node is still being given the other nodes' counts."
        : 'There are more rows than can be shown.'}
    </Notice>
  );
}

export function periodOf(seconds: number): string {
  return `In the last ${duration(seconds * 1000)}`;
}

/** On a phone there are no headings, so each cell shows its `data-label`. */
function FigureCells({ figures }: { readonly figures: Figures }): VNode {
  return (
    <>
      <td>{perSecond(figures)}</td>
      <Share label="Failed" {...figures} />
      <td data-label="Median">{latency(figures.p50Ms)}</td>
      <td data-label="p99">{latency(figures.p99Ms)}</td>
    </>
  );
}

export function Share({
  label,
  count,
  failed,
}: { readonly label: string } & Pick<Figures, 'count' | 'failed'>): VNode {
  return (
    <td data-label={label} class={failed > 0 ? `toned ${toneOf({ count, failed })}` : undefined}>
      {count > 0 && percent(failed, count)}
    </td>
  );
}
