import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { ServiceCalls } from '../calls/service-calls.js';
import { useLive } from '../data/live.js';
import { linkTo, type ViewProps } from '../data/route.js';
import type { InstancesView } from '../data/types.js';
import { DrainDialog } from '../drains/drain-dialog.js';
import { Choice, EmptyList, Filters, isFiltered } from '../parts/filters.js';
import { counted, serviceName } from '../parts/format.js';
import { InstanceTable } from '../parts/instance-table.js';
import { Heading, Loaded } from '../parts/layout.js';
import { DismissDialog, LossReport } from '../parts/lost-service.js';

/** Lists the instances of one service, or of all services. */
export function Instances({ params, overview }: ViewProps): VNode {
  const [isDraining, setDraining] = useState(false);
  const [dismissed, setDismissed] = useState<string>();
  const { app, q, status, condition, zone, drain, page } = params;
  const live = useLive<InstancesView>('instances', { app, q, status, condition, zone, drain, page });
  const loss = live.data?.loss;
  return (
    <>
      <Heading
        title={app ? serviceName(app) : 'Instances'}
        trail={app ? [['Services', linkTo('services')]] : undefined}
        note={
          live.data ? counted(live.data.total, isFiltered(params) ? 'matching instance' : 'instance') : '…'
        }
      >
        {loss && overview.outages.mayDismiss && (
          <button type="button" onClick={() => setDismissed(loss.app)}>
            Dismiss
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
            if (view.total > 0) return <InstanceTable list={view} showsService={!app} />;
            if (loss) return <LossReport loss={loss} now={overview.renewals.time} />;
            return <EmptyList params={params} title="No instance is registered" icon="instances" />;
          }}
        </Loaded>
      </div>
      {app && <ServiceCalls app={app} />}
    </>
  );
}
