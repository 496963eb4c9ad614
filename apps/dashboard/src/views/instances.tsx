import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { withoutLanes } from '../../../../libs/protocol/src/traffic/lanes.js';
import { ServiceCalls } from '../calls/service-calls.js';
import { useLive } from '../data/live.js';
import { linkTo, type ViewProps } from '../data/route.js';
import type { InstancesView } from '../data/types.js';
import { DrainDialog } from '../drains/drain-dialog.js';
import { Choice, EmptyList, Filters, isFiltered } from '../parts/filters.js';
import { counted, number, serviceName } from '../parts/format.js';
import { InstanceTable } from '../parts/instance-table.js';
import { Heading, Loaded } from '../parts/layout.js';
import { DismissDialog, LossReport } from '../parts/lost-service.js';
import { ServiceTraffic } from '../traffic/service-traffic.js';

/** Lists the instances of one service, or of all services. */
export function Instances({ params, overview }: ViewProps): VNode {
  const [isDraining, setDraining] = useState(false);
  const [dismissed, setDismissed] = useState<string>();
  const [isSplitting, setSplitting] = useState(false);
  const { q, status, condition, zone, drain, page } = params;
  const app = params.app && withoutLanes(params.app);
  const live = useLive<InstancesView>('instances', { app, q, status, condition, zone, drain, page });
  const loss = live.data?.loss;
  return (
    <>
      <Heading
        title={app ? serviceName(app) : 'Instances'}
        trail={app ? [['Services', linkTo('services')]] : undefined}
        note={live.data ? countOf(live.data, isFiltered(params)) : '…'}
      >
        {loss && overview.outages.mayDismiss && (
          <button type="button" onClick={() => setDismissed(loss.app)}>
            Dismiss
          </button>
        )}
        {overview.traffic.maySteer && app && (
          <button type="button" onClick={() => setSplitting(true)}>
            Split…
          </button>
        )}
        {overview.viewer.mayDrain && (app || zone) && (
          <button type="button" onClick={() => setDraining(true)}>
            Drain…
          </button>
        )}
      </Heading>
      {dismissed && <DismissDialog app={dismissed} onClose={() => setDismissed(undefined)} />}
      {isDraining && (
        <DrainDialog
          initial={{ service: app && serviceName(app), zone }}
          onClose={() => setDraining(false)}
        />
      )}
      {app && (
        <ServiceTraffic
          name={serviceName(app)}
          overview={overview}
          isSplitting={isSplitting}
          onSplitClosed={() => setSplitting(false)}
        />
      )}
      <div class="card">
        <Filters params={params} facets={live.data?.facets}>
          {drain !== undefined && (
            <Choice
              name="drain"
              label="Drain"
              all="Drained or not"
              value={drain}
              options={[[drain, `Drain of ${drain}`]]}
            />
          )}
        </Filters>
        <Loaded live={live}>
          {(view) => {
            if (loss || view.total > 0)
              return (
                <>
                  {loss && <LossReport loss={loss} now={overview.renewals.time} />}
                  {view.total > 0 && <InstanceTable list={view} showsService={!app} />}
                </>
              );
            return <EmptyList params={params} title="No instance is registered" icon="instances" />;
          }}
        </Loaded>
      </div>
      {app && <ServiceCalls app={app} />}
    </>
  );
}

function countOf({ total, inLanes }: InstancesView, isMatching: boolean): string {
  const ordinary = counted(total - inLanes, isMatching ? 'matching instance' : 'instance');
  return inLanes > 0 ? `${ordinary}, and ${number(inLanes)} in lanes` : ordinary;
}
