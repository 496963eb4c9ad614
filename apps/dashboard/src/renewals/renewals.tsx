import type { VNode } from 'preact';
import { useLive } from '../data/live.js';
import { linkTo, setFilters, type ViewProps } from '../data/route.js';
import type { RenewalsView } from '../data/types.js';
import { number } from '../parts/format.js';
import { Card, Heading, Loaded, Tile } from '../parts/layout.js';
import { Plot } from '../parts/plot.js';
import { OtherNodes } from './other-nodes.js';
import { SelfPreservation, SilentInstances } from './self-preservation.js';

const RANGES = ['5', '15', '60'];

export function Renewals({ params, overview }: ViewProps): VNode {
  const minutes = RANGES.find((range) => range === params.minutes) ?? '5';
  const live = useLive<RenewalsView>('renewals', { minutes });
  const { expected, received, isPreserving } = overview.renewals;
  const { silentInstances, silentThreshold } = overview;
  const ranges = (
    <div class="segments" role="group" aria-label="Time range">
      {RANGES.map((range) => (
        <button
          key={range}
          type="button"
          aria-pressed={range === minutes}
          onClick={() => setFilters({ minutes: range })}
        >
          {range} min
        </button>
      ))}
    </div>
  );
  return (
    <>
      <Heading title="Renewals" note="Each instance keeps its lease by sending heartbeats" />
      <Loaded live={live}>
        {(view) => (
          <>
            <div class="tiles">
              <Tile title="Received" value={number(received)}>
                A minute, from those on time
              </Tile>
              <Tile title="Expected" value={number(expected)}>
                A minute, from all leases
              </Tile>
              <Tile
                title="Silent instances"
                value={number(silentInstances)}
                tone={silentInstances > 0 ? 'warn' : 'plain'}
              >
                {silentInstances > 0 ? (
                  <a href={linkTo('instances', { condition: 'silent' })}>Late, and still listed</a>
                ) : (
                  'Half an interval late, or more'
                )}
              </Tile>
              <Tile title="Threshold" value={view.policy.enabled ? number(silentThreshold) : 'None'}>
                Silent instances, for self-preservation
              </Tile>
            </div>
            <Card title="Renewals a minute" aside={ranges}>
              <Plot
                subject="Received and expected renewals"
                samples={view.samples}
                spanMs={Number(minutes) * 60_000}
                series={[
                  { label: 'Received', style: 'main', of: (sample) => sample.received },
                  { label: 'Expected', style: 'expected', of: (sample) => sample.expected },
                ]}
                shading={{ label: 'Self-preservation', holds: (sample) => sample.isPreserving }}
              />
            </Card>
            <SelfPreservation view={view} overview={overview} />
            {view.otherNodes.length + view.unknownNodes > 0 && <OtherNodes {...view} />}
            {silentInstances > 0 && <SilentInstances isHeld={isPreserving} page={params.page} />}
          </>
        )}
      </Loaded>
    </>
  );
}
