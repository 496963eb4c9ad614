import type { VNode } from 'preact';
import { useLive } from '../data/live.js';
import { linkTo } from '../data/route.js';
import type { ServiceCallsView } from '../data/types.js';
import { serviceName } from '../parts/format.js';
import { Card, Loaded } from '../parts/layout.js';
import { Plot } from '../parts/plot.js';
import { CoverageNotice, EdgeTable, InstanceCallsTable, periodOf } from './tables.js';

const HOUR_MS = 3_600_000;
/** Less than one call in a minute, so that the rarest calls still show. */
const LEAST_TOP = 0.01;

/** The part of a service's page that its callers report. It is absent for a service of which nothing is reported. */
export function ServiceCalls({ app }: { readonly app: string }): VNode | null {
  const live = useLive<ServiceCallsView>('service-calls', { app });
  const { callers = [], callees = [], history = [] } = live.data ?? {};
  // Back waits while a part of the view is busy, as the place to return to may be in that part.
  if (!live.error && callers.length + callees.length + history.length === 0)
    return live.data ? null : <div hidden aria-busy />;
  const name = serviceName(app);
  // On the map a VIP is a service of its own, and an app may be called by nothing else.
  const calledAs = (callers.find(({ service }) => service === name) ?? callers[0])?.service ?? name;
  const asideOf = (seconds: number, around: string): VNode => (
    <span class="muted">
      {periodOf(seconds)} · <a href={linkTo('calls', { around })}>Map</a>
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
              <InstanceCallsTable instances={view.instances} />
            </Card>
          )}
          {callers.length > 0 && (
            <Card title="Callers" aside={asideOf(view.seconds, calledAs)}>
              <EdgeTable
                label="Callers"
                edges={callers}
                names={view.names}
                ends={callers.every(({ service }) => service === name) ? ['caller'] : ['caller', 'service']}
              />
            </Card>
          )}
          {history.length > 0 && (
            <Card title="Calls a second, in the last hour">
              <Plot
                subject="Calls and failed calls a second"
                samples={history}
                spanMs={HOUR_MS}
                leastTop={LEAST_TOP}
                series={[
                  { label: 'Calls', style: 'main', of: (sample) => sample.perSecond },
                  { label: 'Failed', style: 'failed', of: (sample) => sample.failedPerSecond },
                ]}
              />
            </Card>
          )}
          {callees.length > 0 && (
            <Card title="What it calls" aside={asideOf(view.seconds, name)}>
              <EdgeTable label="What it calls" edges={callees} names={view.names} ends={['service']} />
            </Card>
          )}
        </>
      )}
    </Loaded>
  );
}
