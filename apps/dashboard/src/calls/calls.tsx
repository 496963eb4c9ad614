import type { VNode } from 'preact';
import { useEffect } from 'preact/hooks';
import { useLive } from '../data/live.js';
import { setFilters, type ViewProps } from '../data/route.js';
import type { CallMapView } from '../data/types.js';
import { Choice } from '../parts/filters.js';
import { number } from '../parts/format.js';
import { Card, Heading, Loaded, Nothing } from '../parts/layout.js';
import { Pager } from '../parts/pager.js';
import { CallMap } from './call-map.js';
import { useDrawnEdges } from './drawn-edges.js';
import { CoverageNotice, EdgeTable, periodOf } from './tables.js';

/** Shows who calls whom. */
export function Calls({ params }: ViewProps): VNode {
  const { around, page } = params;
  const live = useLive<CallMapView>('calls', { around, page });
  const { data } = live;
  // Of many services the server picks one. It goes into the URL, or the map would jump as the numbers change.
  const picked = live.isOutdated || around !== undefined ? undefined : data?.around;
  useEffect(() => {
    if (picked !== undefined) setFilters({ around: picked });
  }, [picked]);

  return (
    <>
      <Heading
        title="Calls"
        note={data?.table.total ? `${periodOf(data.seconds)}, as the callers report them` : 'Who calls whom'}
      >
        {data && (data.services.length > 0 || around) && (
          <Choice
            name="around"
            label="Service"
            all={data.isLarge ? 'The one most in trouble' : 'All services'}
            value={around}
            options={data.services.map((name) => [name, name])}
          />
        )}
      </Heading>
      <Loaded live={live}>{(view) => <MapAndTable view={view} />}</Loaded>
    </>
  );
}

function MapAndTable({ view }: { readonly view: CallMapView }): VNode {
  const { table, names, around } = view;
  const drawn = useDrawnEdges(view);
  const title = around === undefined ? 'All calls' : `Calls to and from ${around}`;
  const unseen = view.withFailures - drawn.filter(({ failed }) => failed > 0).length;
  const share =
    drawn.length < table.total &&
    `It has ${number(drawn.length)} of the table's ${number(table.total)} rows` +
      (unseen > 0 ? `, and leaves out ${number(unseen)} with failures` : '');
  return (
    <>
      <CoverageNotice coverage={view} />
      {table.total === 0 ? (
        <div class="card">
          <NoCalls view={view} />
        </div>
      ) : (
        <>
          <Card title="Map" aside={<span class="muted">{share}</span>}>
            <CallMap view={view} drawn={drawn} />
          </Card>
          <Card title={title}>
            <EdgeTable label={title} edges={table.items} names={names} ends={['caller', 'service']} />
            <Pager list={table} />
          </Card>
        </>
      )}
    </>
  );
}

function NoCalls({ view: { isEnabled, around } }: { readonly view: CallMapView }): VNode {
  if (!isEnabled)
    return (
      <Nothing title="This node does not count calls" icon="calls">
        <p class="muted">
          <code>rookery.calls.enabled</code> is false.
        </p>
      </Nothing>
    );
  return (
    <Nothing
      title={`No app has reported a call${around === undefined ? '' : ` to or from ${around}`} lately`}
      icon="calls"
    >
      <p class="muted">A Nest app shows here a few seconds after it has called a service by name.</p>
    </Nothing>
  );
}
