import type { VNode } from 'preact';
import { useLive } from '../data/live.js';
import { linkTo } from '../data/route.js';
import type { ServiceCallsView } from '../data/types.js';
import { serviceName } from '../parts/format.js';
import { Card, Loaded } from '../parts/layout.js';
import { Plot } from '../parts/plot.js';
import { CoverageNotice, EdgeTable, InstanceCallsTable, periodOf } from './tables.js';

const HOUR_MS = 3_600_000;

/** The part of a service's page that its callers report. It is absent for a service of which nothing is reported. */
export function ServiceCalls({ app }: { readonly app: string }): VNode | null {
  const live = useLive<ServiceCallsView>('service-calls', { app });
  const { callers = [], callees = [], history = [] } = live.data ?? {};
  if (callers.length + callees.length + history.length === 0) return null;
  const asideOf = (seconds: number): VNode => (
    <span class="muted">
      {periodOf(seconds)} · <a href={linkTo('calls', { around: serviceName(app) })}>Map</a>
    </span>
  );

  return (
    <Loaded live={live}>
      {(view) => (
        <>
          <CoverageNotice coverage={view} />
          {view.instances.length > 0 && (
            <Card
              title="Attempts at each instance"
              aside={<span class="muted">{periodOf(view.instanceSeconds)}</span>}
            >
              <InstanceCallsTable app={app} instances={view.instances} />
            </Card>
          )}
          {callers.length > 0 && (
            <Card title="Callers" aside={asideOf(view.seconds)}>
              <EdgeTable
                label="Callers"
                edges={callers}
                ends={
                  callers.every(({ service }) => service === serviceName(app))
                    ? ['caller']
                    : ['caller', 'service']
                }
              />
            </Card>
          )}
          {history.length > 0 && (
            <Card title="Calls a second, in the last hour">
              <Plot
                subject="Calls and failed calls a second"
                samples={history}
                spanMs={HOUR_MS}
                series={[
                  { label: 'Calls', style: 'main', of: (sample) => sample.perSecond },
                  { label: 'Failed', style: 'failed', of: (sample) => sample.failedPerSecond },
                ]}
              />
            </Card>
          )}
          {callees.length > 0 && (
            <Card title="What it calls" aside={asideOf(view.seconds)}>
              <EdgeTable label="What it calls" edges={callees} ends={['service']} />
            </Card>
          )}
        </>
      )}
    </Loaded>
  );
}
